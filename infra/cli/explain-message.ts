import { Checklist, refusalReport, type Report } from '../../lambda/errors/checks.ts';
import { GatehouseError, hasCode } from '../../lambda/errors/index.ts';
import { describeMetadata } from '../../lambda/protocols/metadata/describe.ts';
import { verifySamlResponse } from '../../lambda/protocols/saml/response.ts';
import { verifyWsfedToken } from '../../lambda/protocols/wsfed/token.ts';
import { readCertificates, withoutIssuers } from '../../lambda/protocols/xml/certificates.ts';
import { NOT_CHECKED, type Expectations } from '../../lambda/protocols/xml/expectations.ts';
import { readNamedFile } from '../files/read-file.ts';
import { findCapturedMessage, type CapturedMessage } from './captured-message.ts';
import { readInput, readMetadata } from './input.ts';

export interface ExplainOptions {
  metadata?: string;
  cert?: string;
  issuer?: string;
  entityId: string;
  acsUrl?: string;
  key?: string;
  passphrase?: string;
  at?: number;
  requestId?: string;
  subjectAttribute?: string;
  allowWeakCrypto?: boolean;
}

/** Puts a captured message through the checks of the live route. Input that cannot be read is a refusal too. */
export async function explainMessage(
  source: string,
  options: ExplainOptions,
): Promise<{ report: Report; warnings: string[] }> {
  const checks = new Checklist();
  const warnings: string[] = [];
  let message: CapturedMessage | undefined;
  try {
    message = findCapturedMessage(await readInput(source));
    const { count = 1, sentAt, url } = message.har ?? {};
    if (count > 1) warnings.push(`The file has ${count} sign-ins. This is the last, posted to ${url} at ${sentAt}.`);
    const expected = await expectationsFor(message, options, warnings);
    const { subject, attributes } = await verify(message, expected, options, checks);
    return { report: { accepted: true, checks: checks.checks, subject, attributes }, warnings };
  } catch (error) {
    if (!(error instanceof GatehouseError)) throw error;
    return { report: refusalReport(checks, error), warnings: [...warnings, ...hintsFor(error, message, options)] };
  }
}

function verify(
  { protocol, xml }: CapturedMessage,
  expected: Expectations,
  options: ExplainOptions,
  checks: Checklist,
) {
  const { acsUrl, requestId } = options;
  if (protocol === 'saml') {
    const addressed = { acsUrl: acsUrl ?? NOT_CHECKED, requestId: requestId ?? NOT_CHECKED } as const;
    return verifySamlResponse(xml, { ...expected, ...addressed, requireSigned: 'any' }, checks);
  }
  const received = 'a WS-Federation token, which names none';
  if (acsUrl) checks.skip('recipient', { expected: acsUrl, received });
  if (requestId) checks.skip('InResponseTo', { expected: requestId, received });
  return verifyWsfedToken(xml, { ...expected, startedAt: NOT_CHECKED }, checks);
}

async function expectationsFor(message: CapturedMessage, options: ExplainOptions, warnings: string[]) {
  const { metadata, cert, issuer, key, entityId, subjectAttribute, allowWeakCrypto = false, at = Date.now() } = options;
  const described = metadata ? describeFor(message, await readMetadata(metadata), issuer, at) : undefined;
  warnings.push(...(described?.warnings ?? []));
  const pinned = cert ? withoutIssuers(readCertificates(readNamedFile(cert), cert)).map(String) : [];
  const certificates = [...(described?.published.certificates ?? []), ...pinned];
  const idpEntityId = issuer ?? described?.published.entityId;
  if (!idpEntityId) throw new GatehouseError('metadata_missing');
  if (certificates.length === 0) {
    throw new GatehouseError('metadata_no_signing_key', { detail: 'The metadata has no signing certificate.' });
  }
  const keys = key ? [(await import('./key-files.ts')).readPrivateKeyFile(key, options.passphrase)] : [];
  return {
    idpEntityId,
    certificates,
    allowWeakCrypto,
    entityId,
    now: at,
    decryptionKeys: () => Promise.resolve(keys),
    subjectAttribute,
    transientNameId: 'warn',
  } satisfies Expectations;
}

/** A bare assertion may have come by either protocol, so metadata for the other one will do, with a warning. */
function describeFor(
  { protocol }: CapturedMessage,
  document: Uint8Array,
  idpEntityId: string | undefined,
  now: number,
) {
  const options = { idpEntityId, allowWeakCrypto: false, now };
  try {
    return describeMetadata(document, { ...options, type: protocol });
  } catch (error) {
    if (!hasCode(error, 'metadata_wrong_protocol')) throw error;
    const other = describeMetadata(document, { ...options, type: protocol === 'saml' ? 'wsfed' : 'saml' });
    return { ...other, warnings: [...other.warnings, `${error.message} A "${protocol}" connection could not use it.`] };
  }
}

/** The remedies speak of a connection's settings. These say where this command's own options may be the cause. */
function* hintsFor({ code }: GatehouseError, message: CapturedMessage | undefined, { at, key }: ExplainOptions) {
  if (code === 'message_expired' && at === undefined) {
    yield `Times were checked against now. To check an old capture, add --at ${message?.har?.sentAt ?? 'with its time'}.`;
  }
  if (code === 'decryption_failed' && !key) yield 'The message is encrypted: add --key with our private key.';
  if (code === 'signature_invalid' && message && /> *\r?\n\s+</.test(message.xml)) {
    yield 'The XML is indented. If a viewer or an editor did that, it broke the signature: give the value as it was posted.';
  }
  if (code === 'weak_crypto') yield 'To see the remaining checks, add --allow-weak-crypto.';
  if (code === 'metadata_several_idps') yield 'Pick one with --issuer.';
}
