import { unescape } from 'node:querystring';
import { inflateRawSync } from 'node:zlib';
import { LIMITS } from '../../lambda/config/limits.ts';
import { decodeText } from '../../lambda/config/text.ts';
import { GatehouseError } from '../../lambda/errors/index.ts';

export interface CapturedMessage {
  protocol: 'saml' | 'wsfed';
  xml: string;
  /** What a HAR file adds: how many messages it holds (the last is taken), and when and where that one was sent. */
  har?: { count: number; sentAt?: string; url?: string };
}

const FIELDS = ['SAMLResponse', 'wresult'];
const ROOT_NAME = /<(?:[\w.-]{1,100}:)?([A-Za-z][\w.-]*)/;
const TOKEN_ROOTS = /^(RequestSecurityTokenResponse(Collection)?|Assertion|EncryptedAssertion|EncryptedData)$/;
const OTHER_ROOTS: [RegExp, string][] = [
  [/^Entit(y|ies)Descriptor$/, 'metadata, which `gatehouse inspect` reads'],
  [/^AuthnRequest$/, "the request to the IdP; the IdP's response comes later"],
  [/^Logout(Request|Response)$/, 'a sign-out message'],
  [/^html$/i, 'an HTML page with no SAMLResponse or wresult field'],
];
const OTHER_TEXTS: [RegExp, string][] = [
  [/^-----BEGIN /, 'a certificate or a key, which goes in --cert or --key'],
  [/^\{\\rtf/, 'rich text (RTF): save it as plain text'],
  [/^This XML file does not appear/, "a browser's view of the XML, which has lost the layout that was signed"],
];

/** Finds the SAML response or WS-Federation token in whatever was saved of a sign-in. */
export function findCapturedMessage(input: Uint8Array | string): CapturedMessage {
  const text = decodeText(input, 'The message').trim();
  refuseMistake(text, OTHER_TEXTS);
  return text.startsWith('{') ? fromHar(text) : fromText(text);
}

function fromText(text: string): CapturedMessage {
  const xml = toXml(fieldIn(text) ?? text);
  const root = rootName(xml);
  if (TOKEN_ROOTS.test(root)) return { protocol: 'wsfed', xml };
  refuseMistake(root, OTHER_ROOTS);
  return { protocol: 'saml', xml };
}

function refuseMistake(text: string, mistakes: [RegExp, string][]): void {
  const mistake = mistakes.find(([pattern]) => pattern.test(text))?.[1];
  if (mistake) throw unreadable(`This is ${mistake}.`);
}

function rootName(xml: string): string {
  // Only a guide to which verifier gets the text: that one parses it properly.
  const prolog = xml.slice(0, 10_000).replace(/<!--[^]*?-->/g, '');
  return ROOT_NAME.exec(prolog)?.[1] ?? '';
}

/** The field's value in a form body, a whole request, a `curl` command, a browser's payload pane or the IdP's page. */
function fieldIn(text: string): string | undefined {
  if (text.startsWith('<'))
    return /^(html|head|body|form|input)$/i.test(rootName(text)) ? fieldInPage(text) : undefined;
  const field = /(?:^|[\s?&'"])(SAMLResponse|wresult|SAMLRequest)(=|:?\s+)/g;
  const matches = [...text.matchAll(field)];
  const match = matches.find(([, name]) => name !== 'SAMLRequest') ?? matches[0];
  if (!match) return undefined;
  const rest = text.slice(match.index + match[0].length).trimStart();
  if (rest.startsWith('<')) return rest.slice(0, rest.lastIndexOf('>') + 1);
  const end = match[1] === 'wresult' ? /&|['"](?:\s|$)|\nw[a-z]+[:\s]/ : /[&'"]|\sRelayState\b/;
  return rest.split(end, 1)[0];
}

function fieldInPage(page: string): string | undefined {
  const name = new RegExp(`\\sname=["']?(${FIELDS.join('|')})\\b`);
  const input = page.split(/<input\b/i).find((tag) => name.test(tag));
  const value = input && /\svalue=(["'])([^]*?)\1/.exec(input)?.[2];
  const named: Record<string, string> = { lt: '<', gt: '>', quot: '"', apos: "'", amp: '&' };
  return value?.replace(
    /&(?:#(x[\da-f]{1,5}|\d{1,6})|(lt|gt|quot|apos|amp));/gi,
    (whole, code?: string, word?: string) =>
      code ? String.fromCodePoint(Number(`0${code}`)) : (named[word ?? ''] ?? whole),
  );
}

function toXml(captured: string): string {
  const value = captured.trim().replace(/^(["'])([^]*)\1$/, '$2');
  if (value === '') throw unreadable('The message is empty.');
  if (value.startsWith('<')) return value;
  const joined = value.replace(/[\r\n]+/g, '');
  if (/^(\+|%0[AD]|%20|%EF%BB%BF)*%3C/i.test(joined)) return unescape(joined.replaceAll('+', ' ')).trim();

  // A space in base64 is either layout, or a "+" that was decoded once too often.
  const base64 = unescape(joined);
  const readings = [base64.replaceAll(' ', '+'), base64].map(fromBase64).filter((xml) => xml?.startsWith('<'));
  const xml = readings.find((each) => each?.endsWith('>')) ?? readings[0];
  if (xml) return xml;
  throw unreadable('The message is not XML, base64 of XML, a form body with SAMLResponse or wresult, or a HAR file.');
}

function fromBase64(text: string): string | undefined {
  if (!/^[\w+/=\s-]+$/.test(text)) return undefined;
  const bytes = Buffer.from(text.replace(/\s/g, ''), 'base64');
  const inflate = () => inflateRawSync(bytes, { maxOutputLength: LIMITS.inflatedBytes });
  return attempt(() => decodeText(bytes).trim()) ?? attempt(() => decodeText(inflate()).trim());
}

function fromHar(text: string): CapturedMessage {
  const har = attempt((): unknown => JSON.parse(text));
  if (!har) throw unreadable('This starts like a HAR file, but is not valid JSON. It may have been cut short.');
  const entries = at(har, 'log', 'entries');
  if (!Array.isArray(entries)) {
    const value = FIELDS.map((field) => textAt(har, field)).find(Boolean);
    if (value) return fromText(value);
    throw unreadable('This is JSON, but not a HAR file: it has no log.entries.');
  }
  const posts = entries.flatMap((entry: unknown) => {
    const value = postedValue(at(entry, 'request', 'postData'));
    const isSignOut = value && rootName(attempt(() => toXml(value)) ?? '') === 'LogoutResponse';
    return value && !isSignOut ? [{ entry, value }] : [];
  });
  const last = posts.at(-1);
  if (!last)
    throw unreadable('No request in this HAR file posts SAMLResponse or wresult. Record with "Preserve log" on.');
  const [sentAt, url] = [textAt(last.entry, 'startedDateTime'), textAt(last.entry, 'request', 'url')];
  return { ...fromText(last.value), har: { count: posts.length, sentAt, url: url?.split('?', 1)[0] } };
}

/** Browsers record a form as `text`, as `params` (encoded in Chrome, decoded in Firefox), or as both. */
function postedValue(postData: unknown): string | undefined {
  const body = textAt(postData, 'text') ?? '';
  if (FIELDS.some((field) => `&${body}`.includes(`&${field}=`))) return fieldIn(body);
  const params = at(postData, 'params');
  const isField = (param: unknown) => FIELDS.includes(textAt(param, 'name') ?? '');
  return Array.isArray(params) ? textAt(params.find(isField), 'value') : undefined;
}

function at(value: unknown, ...path: string[]): unknown {
  return path.reduce((inner, key) => (inner as Record<string, unknown> | null | undefined)?.[key], value);
}

function textAt(value: unknown, ...path: string[]): string | undefined {
  const found = at(value, ...path);
  return typeof found === 'string' ? found : undefined;
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

function unreadable(detail: string): GatehouseError {
  return new GatehouseError('capture_unreadable', { detail });
}
