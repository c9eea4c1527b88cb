// Client authentication at /token, /revoke, /introspect and /links (RFC 6749 §2.3, RFC 7523).
import { createLocalJWKSet, decodeJwt, errors, jwtVerify, type JWTVerifyOptions } from 'jose';
import { deployment } from '../config/deployment.ts';
import { findEnabledApp } from '../directory/apps.ts';
import { unexpired } from '../directory/entries.ts';
import { describeError, withContext } from '../errors/context.ts';
import { GatehouseError, hasCode } from '../errors/index.ts';
import type { Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { sameSecret, sha256 } from '../runtime/crypto.ts';
import { layout } from '../store/layout.ts';
import type { App } from '../store/records.ts';
import * as table from '../store/table.ts';
import { ASSERTION_ALGORITHMS } from './supported.ts';

const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
const ASSERTION_SECONDS = 3600;
const SKEW_SECONDS = 60;

const refusal = (detail: string) => new GatehouseError('client_refused', { detail });

function basicCredentials(request: Request): { id: string; secret: string } | undefined {
  const [, encoded] = /^Basic +(\S+)$/i.exec(request.header('authorization') ?? '') ?? [];
  if (encoded === undefined) return undefined;
  const [id = '', ...secret] = Buffer.from(encoded, 'base64').toString().split(':');
  // Both halves are form-encoded first (RFC 6749 §2.3.1).
  const decode = (text: string) => new URLSearchParams(`v=${text.replaceAll('&', '%26')}`).get('v') ?? '';
  return { id: decode(id), secret: decode(secret.join(':')) };
}

function assertedClient(assertion: string): string | undefined {
  try {
    const { sub } = decodeJwt(assertion);
    return typeof sub === 'string' ? sub : undefined;
  } catch {
    throw refusal('client_assertion is not a JWT.');
  }
}

/** Keys without IDs overlap during a change, and then each is tried. */
async function verifyWithOwnKeys(assertion: string, { settings }: App, options: JWTVerifyOptions) {
  try {
    return await jwtVerify(assertion, createLocalJWKSet({ keys: settings.publicKeys }), options);
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      const verified = await jwtVerify(assertion, key, options).catch((refused: unknown) => {
        if (!(refused instanceof errors.JWSSignatureVerificationFailed)) throw refused;
      });
      if (verified) return verified;
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

async function checkAssertion(request: Request, app: App, assertion: string): Promise<void> {
  if (request.fields.get('client_assertion_type') !== ASSERTION_TYPE)
    throw refusal(`client_assertion_type must be ${ASSERTION_TYPE}.`);
  const { issuer } = deployment();
  const { payload } = await verifyWithOwnKeys(assertion, app, {
    algorithms: ASSERTION_ALGORITHMS,
    issuer: app.name,
    subject: app.name,
    audience: [issuer, `${issuer}/token`, issuer + request.event.routeKey.replace('POST ', '')],
    requiredClaims: ['exp', 'jti'],
    clockTolerance: SKEW_SECONDS,
  }).catch((error: unknown) => {
    throw refusal(`client_assertion: ${describeError(error)}`);
  });
  const expiresAt = (Number(payload.exp) + SKEW_SECONDS) * 1000;
  if (expiresAt > Date.now() + (ASSERTION_SECONDS + 2 * SKEW_SECONDS) * 1000)
    throw refusal('client_assertion is valid for more than an hour.');
  if (!(await table.reserve(layout.once('client assertion', app.id, String(payload.jti)), true, expiresAt)))
    throw refusal('client_assertion was used before.');
}

async function checkCredentials(request: Request, app: App, secret?: string, assertion?: string): Promise<void> {
  if (!app.settings.confidential) {
    if (secret ?? assertion) throw refusal('A public client has no credentials.');
  } else if (assertion) {
    await checkAssertion(request, app, assertion);
  } else if (!secret || !app.secrets?.some((each) => unexpired(each) && sameSecret(each.hash, sha256(secret)))) {
    throw refusal('The client secret is missing, wrong or retired.');
  }
}

async function authenticate(request: Request): Promise<App> {
  const { fields } = request;
  const basic = basicCredentials(request);
  const assertion = fields.get('client_assertion');
  if ([basic, fields.get('client_secret'), assertion].filter(Boolean).length > 1) {
    throw new GatehouseError('parameter_invalid', { shown: 'Use only one way of authenticating the client.' });
  }
  const id = basic?.id ?? fields.get('client_id') ?? (assertion && assertedClient(assertion)) ?? '';
  const app = await findEnabledApp(id);
  if (!app || (fields.get('client_id') ?? id) !== id)
    throw refusal('There is no such client, or it or its tenant is disabled.');
  const secret = basic?.secret || fields.get('client_secret');
  await withContext({ app: app.name }, () => checkCredentials(request, app, secret, assertion));
  return app;
}

/** Authenticates the client, and then runs `work` for it. */
export async function withClient(request: Request, work: (client: App) => Promise<Reply>): Promise<Reply> {
  const client = await authenticate(request).catch((error: unknown) => {
    if (!hasCode(error, 'client_refused') || !request.header('authorization')) throw error;
    throw error.within({ headers: { 'www-authenticate': 'Basic realm="Gatehouse"' } });
  });
  return withContext({ app: client.name }, () => work(client));
}

/** Refuses a client that has not proved who it is. */
export function assertConfidential({ settings }: App): void {
  if (!settings.confidential) throw refusal('Only a confidential client may do this.');
}
