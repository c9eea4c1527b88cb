import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { ACCOUNT, REGION } from '../account.ts';
import { headerOf, Refusal, type Api, type GatewayRequest } from './exchange.ts';

const MAX_SKEW_MS = 5 * 60_000;

const sha256 = (data: string | Buffer) => createHash('sha256').update(data).digest('hex');
const hmac = (key: string | Buffer, data: string) => createHmac('sha256', key).update(data).digest();
const escape = (text: string) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

function canonicalRequest(request: GatewayRequest, signedHeaders: string): string {
  const query = [...new URLSearchParams(request.query)]
    .map((pair) => pair.map(escape).join('\0'))
    .sort()
    .map((pair) => pair.replace('\0', '='));
  return [
    request.method,
    // Every service but S3 escapes the path a second time.
    request.path.split(/\/+/).map(escape).join('/'),
    query.join('&'),
    ...signedHeaders.split(';').map((name) => `${name}:${headerOf(request, name).replace(/\s+/g, ' ')}`),
    '',
    signedHeaders,
    sha256(request.body),
  ].join('\n');
}

/** Checks an AWS_IAM route's Signature Version 4 and the caller's rights, and gives `requestContext.authorizer.iam`. */
export function verifyCaller(api: Api, request: GatewayRequest, resource: string, action = 'execute-api:Invoke') {
  const forbidden = new Refusal(403, 'Forbidden');
  const authorization = headerOf(request, 'authorization');
  const [, signedHeaders, signature] =
    /^AWS4-HMAC-SHA256 Credential=\S+, ?SignedHeaders=(\S+), ?Signature=([0-9a-f]{64})$/.exec(authorization) ?? [];
  const principal = api.iam.principalOf(authorization);
  if (!principal || !signature || !signedHeaders?.split(';').includes('host')) throw forbidden;

  const date = headerOf(request, 'x-amz-date');
  const signedAt = Date.parse(date.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)/, '$1-$2-$3T$4:$5:'));
  // Callers outside the stack do not follow its clock.
  if (![Date.now(), api.clock.now()].some((now) => Math.abs(now - signedAt) <= MAX_SKEW_MS)) throw forbidden;

  const scope = [date.slice(0, 8), REGION, 'execute-api', 'aws4_request'];
  const key = scope.reduce<string | Buffer>(hmac, `AWS4${principal.secretAccessKey}`);
  const signed = ['AWS4-HMAC-SHA256', date, scope.join('/'), sha256(canonicalRequest(request, signedHeaders))];
  if (!timingSafeEqual(hmac(key, signed.join('\n')), Buffer.from(signature, 'hex'))) throw forbidden;
  if (!api.iam.allows(principal.arn, { action, resource })) throw forbidden;

  const { accessKeyId: accessKey, label: userId, arn: userArn } = principal;
  return {
    accessKey,
    accountId: ACCOUNT,
    callerId: userId,
    cognitoIdentity: null,
    principalOrgId: null,
    userArn,
    userId,
  };
}
