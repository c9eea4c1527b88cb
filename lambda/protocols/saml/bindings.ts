import { sign } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { LIMITS } from '../../config/limits.ts';
import { decodeText } from '../../config/text.ts';
import { GatehouseError } from '../../errors/index.ts';
import type { Navigation, Endpoints, SpKey } from '../types.ts';
import { RSA_SHA256 } from '../xml/algorithms.ts';
import { encodeQuery, withQuery } from '../xml/request-options.ts';
import { within } from '../xml/scan.ts';
import { signXml } from '../xml/write.ts';

export type Binding = keyof Endpoints;
export type MessageParameter = 'SAMLRequest' | 'SAMLResponse';

export interface Route {
  binding: Binding;
  url: string;
}

export interface Outgoing {
  parameter: MessageParameter;
  xml: string;
  relayState?: string;
  /** Parameters outside SAML, which no signature covers. */
  extra?: Record<string, string>;
}

export type Incoming =
  { binding: 'redirect'; rawQuery: string } | { binding: 'post'; params: ReadonlyMap<string, string> };

/** A message out of its binding, not yet verified. */
export interface Received {
  parameter: MessageParameter;
  xml: string;
  relayState?: string;
  querySignature?: { algorithm: string; value: Buffer; signedText: string };
}

export function chooseRoute(endpoints: Endpoints, preferred: Binding = 'redirect'): Route | undefined {
  const binding = [preferred, 'redirect' as const, 'post' as const].find((each) => endpoints[each]);
  return binding && { binding, url: endpoints[binding]! };
}

/** Signs a message as its binding prescribes (SAML bindings §3.4.4.1, §3.5.4). */
export function send({ binding, url }: Route, { parameter, xml, relayState, extra }: Outgoing, key: SpKey): Navigation {
  if (binding === 'post') {
    const message = Buffer.from(signXml(xml, key)).toString('base64');
    return {
      kind: 'post',
      url,
      fields: { [parameter]: message, ...(relayState && { RelayState: relayState }), ...extra },
    };
  }
  const message = deflateRawSync(xml).toString('base64');
  const signed = encodeQuery({ [parameter]: message, RelayState: relayState || undefined, SigAlg: RSA_SHA256 });
  const signature = sign('sha256', Buffer.from(signed), key.privateKey).toString('base64');
  return { kind: 'redirect', url: withQuery(url, `${signed}&${encodeQuery({ Signature: signature, ...extra })}`) };
}

export function receive(message: Incoming): Received {
  if (message.binding === 'redirect') return receiveRedirect(message.rawQuery);
  const parameter = messageParameter(message.params);
  const xml = decodePosted(message.params.get(parameter));
  return { parameter, xml, relayState: message.params.get('RelayState') };
}

/** The XML in a posted SAMLRequest or SAMLResponse. */
export function decodePosted(value: string | undefined): string {
  if (!value?.trim()) throw unreadable('The SAML message is missing.');
  within(LIMITS.bodyBytes, value.length, 'bytes');
  return decodeXml(decodeBase64(value));
}

/** What is acted on and what is verified come from this one reading of the query, with its escapes as they were sent. */
function receiveRedirect(rawQuery: string): Received {
  const raw = new Map<string, string>();
  for (const pair of rawQuery.split('&').filter(Boolean)) {
    const [name = '', ...value] = pair.split('=');
    if (raw.has(unescape(name))) throw unreadable('A query parameter is repeated.');
    raw.set(unescape(name), value.join('='));
  }
  const parameter = messageParameter(raw);
  const [relayState, algorithm, signature] = ['RelayState', 'SigAlg', 'Signature'].map((name) => raw.get(name));
  const signedText = [parameter, 'RelayState', 'SigAlg']
    .filter((name) => raw.has(name))
    .map((name) => `${name}=${raw.get(name)}`)
    .join('&');
  return {
    parameter,
    xml: decodeXml(inflate(decodeBase64(unescape(raw.get(parameter) ?? '')))),
    relayState: relayState && unescape(relayState.replaceAll('+', ' ')),
    querySignature:
      algorithm && signature
        ? { algorithm: unescape(algorithm), value: decodeBase64(unescape(signature)), signedText }
        : undefined,
  };
}

function messageParameter(parameters: ReadonlyMap<string, string>): MessageParameter {
  if (parameters.has('SAMLRequest') === parameters.has('SAMLResponse')) {
    throw unreadable('There must be either a SAMLRequest or a SAMLResponse.');
  }
  return parameters.has('SAMLRequest') ? 'SAMLRequest' : 'SAMLResponse';
}

function unescape(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw unreadable('The query has a malformed percent escape.');
  }
}

function decodeBase64(value: string): Buffer {
  // A sender that does not escape "+" has every one of them read as a space. If one survived, spaces are only layout.
  const restored = value.includes('+') ? value : value.trimStart().replaceAll(' ', '+');
  const base64 = restored.replace(/\s/g, '');
  if (!/^[A-Za-z0-9+/]*(?:={1,2}\+*)?$/.test(base64)) throw unreadable('The SAML message is not base64.');
  return Buffer.from(base64.split('=', 1)[0] ?? '', 'base64');
}

function inflate(deflated: Buffer): Buffer {
  try {
    return inflateRawSync(deflated, { maxOutputLength: LIMITS.inflatedBytes });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') {
      throw unreadable('The SAML message is not compressed with DEFLATE.');
    }
    throw new GatehouseError('xml_too_large', { detail: `It inflates to more than ${LIMITS.inflatedBytes} bytes.` });
  }
}

function decodeXml(bytes: Buffer): string {
  try {
    return decodeText(bytes);
  } catch {
    const latin1 = bytes.toString('latin1');
    if (/^<\?xml [^>]{0,60}encoding=["']ISO-8859-1["']/i.test(latin1)) return latin1;
    throw unreadable('The SAML message is not UTF-8 text.');
  }
}

function unreadable(detail: string): GatehouseError {
  return new GatehouseError('message_unreadable', { check: 'encoding', detail });
}
