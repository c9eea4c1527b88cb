// Only AWS's runtime client defines this global.
export const handler = async () => ({ allow: true, claims: { runtime: globalThis.awslambda && 'aws-lambda-ric' } });
