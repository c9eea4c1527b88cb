// GET and POST /setup
import { BASE_LEVEL } from '../authorizer/contract.ts';
import { currentTest, openSetupLink, saveUploadedMetadata, switchOnByLink } from '../changes/setup-link.ts';
import { serviceAddresses } from '../config/addresses.ts';
import { deployment } from '../config/deployment.ts';
import { findEntry } from '../directory/entries.ts';
import { asGatehouseError, withContext } from '../errors/context.ts';
import { GatehouseError } from '../errors/index.ts';
import { hostCookieName, newCookie } from '../http/cookies.ts';
import { logFailure } from '../http/failure.ts';
import { replyWith, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { formWithFiles } from '../http/uploads.ts';
import { sha256 } from '../runtime/crypto.ts';
import { ATTEMPT_MS } from '../signin/attempts.ts';
import { redirectToIdp } from '../signin/redirect-to-idp.ts';
import type { Connection, Purpose, SetupLink } from '../store/records.ts';
import { setupDonePage, setupPage, type Setup } from './setup-page.ts';

const cookieName = () => hostCookieName('setup');

async function show(
  token: string,
  link: SetupLink,
  connection: Connection,
  extra: Partial<Setup> = {},
): Promise<Reply> {
  const { name, settings, tenant, idp } = connection;
  const { issuer } = deployment();
  return setupPage({
    token,
    customer: (await findEntry('tenant', tenant))?.settings.displayName ?? tenant,
    addresses: serviceAddresses(issuer, name, settings),
    certificateUrl: settings.type === 'saml' ? `${issuer}/saml/certificate` : undefined,
    idpEntityId: idp?.entityIds[BASE_LEVEL],
    test: currentTest(link, connection),
    ...extra,
  });
}

export async function showSetup(request: Request): Promise<Reply> {
  const token = request.query.get('token') ?? request.cookie(cookieName()) ?? '';
  const { link, connection } = await openSetupLink(token);
  return show(token, link, connection);
}

function testSignIn(request: Request, token: string, connection: Connection): Promise<Reply> {
  // The table holds only the token's hash, so the browser must bring the token back from the IdP itself.
  const cookies = [newCookie(cookieName(), token, { maxAge: ATTEMPT_MS / 1000 })];
  const purpose: Purpose = { continuation: { kind: 'test', setupLinkHash: sha256(token) }, restart: '/setup' };
  return replyWith({ cookies }, () => redirectToIdp(request, connection, purpose));
}

interface OpenLink {
  token: string;
  link: SetupLink;
  connection: Connection;
}

async function upload(request: Request, { token, link, connection }: OpenLink, document?: Uint8Array | string) {
  try {
    if (document === undefined)
      throw new GatehouseError('parameter_missing', { detail: 'Choose the metadata file, or paste its text.' });
    const saved = await saveUploadedMetadata(link, document);
    return await show(token, link, saved.connection, { warnings: saved.warnings });
  } catch (error) {
    const failure = asGatehouseError(error).within({ connection: connection.name });
    if (failure.entry.status >= 500 || failure.code === 'setup_link_invalid') throw error;
    logFailure(request, failure);
    // That one names another connection, which may be another customer's.
    const problem =
      failure.code === 'entity_id_taken'
        ? 'This identity provider is already connected under the same entity ID.'
        : failure.message;
    return { ...(await show(token, link, connection, { problem })), status: failure.entry.status };
  }
}

export async function submitSetup(request: Request): Promise<Reply> {
  request.assertOwnForm();
  const { fields, file } = await formWithFiles(request);
  const token = fields.get('token') ?? '';
  const { link, connection } = await openSetupLink(token);
  const retryLink = { label: 'Back to the set-up', url: `/setup?token=${token}` };
  return withContext({ connection: connection.name, retryLink }, async () => {
    const step = fields.get('step');
    if (step === 'test') return testSignIn(request, token, connection);
    if (step !== 'switch-on') return upload(request, { token, link, connection }, file ?? fields.get('metadata'));
    await switchOnByLink(link);
    return setupDonePage(`${deployment().issuer}/t/${connection.tenant}/login`);
  });
}
