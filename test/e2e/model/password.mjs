// The "password" is the directory's record of the person, as JSON.
export const handler = async ({ username, password }) => ({ ok: true, subject: username, ...JSON.parse(password) });
