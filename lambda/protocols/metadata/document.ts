import { LIMITS } from '../../config/limits.ts';
import { decodeText } from '../../config/text.ts';
import { GatehouseError, hasCode } from '../../errors/index.ts';
import { readCertificates, withoutIssuers } from '../xml/certificates.ts';
import { isElement, parseXml } from '../xml/parse.ts';
import { isSigned, verifySignature } from '../xml/signature.ts';

export const MD = 'urn:oasis:names:tc:SAML:2.0:metadata';

// An aggregate of the largest size allowed has about half as many.
const XML_LIMITS = { elements: 100_000 };

const HTML = /<!doctype\s+html|<(?:html|head|body)[\s>]/i;
const BROWSER_VIEW = 'This XML file does not appear to have any style';

/** What people hand over by mistake. */
const MISTAKES: [RegExp, string][] = [
  [/^$/, 'is empty'],
  [/^https?:\/\/\S+$/, 'is an address, which belongs in metadataUrl'],
  [/^-----BEGIN|^MII/, 'is a certificate or a key; a certificate belongs in certificates'],
  [/^\{\\rtf/, 'is rich text (RTF), and must be saved as plain text'],
  [/^[{[]/, 'is JSON; an OpenID Connect provider needs a connection of the type "oidc"'],
  [/^&lt;|^%3C|^PD94|^PG1k|^PEVud/i, 'is escaped or in base64, and must be decoded first'],
  [/^[^\n<]{1,500}\.xml$/i, 'is the name of a file, which belongs in metadataFile'],
];

/** The root element of a metadata document. With a pinned certificate, it is parsed from the signed bytes alone. */
export function openMetadata(document: Uint8Array | string, pin?: { certificate: string; allowWeakCrypto: boolean }) {
  if (Buffer.byteLength(document) > LIMITS.metadataBytes) {
    const detail = `The metadata is larger than ${LIMITS.metadataBytes / 1024 ** 2} MB.`;
    throw new GatehouseError('metadata_too_large', { detail });
  }
  const xml = decodeText(document, 'The metadata').trim();
  const root = parseMetadata(xml);
  if (!pin) return root;

  const certificates = withoutIssuers(readCertificates(pin.certificate, 'metadataCertificate')).map(String);
  if (!isSigned(root)) throw new GatehouseError('metadata_unsigned', { detail: 'The metadata has no signature.' });
  try {
    return parseMetadata(verifySignature(xml, root, { certificates, allowWeakCrypto: pin.allowWeakCrypto }));
  } catch (cause) {
    if (!hasCode(cause, 'signature_unknown_key', 'signature_invalid', 'message_invalid')) throw cause;
    const detail = cause.details.detail ?? 'The metadata was signed with another key than that of metadataCertificate.';
    throw new GatehouseError('metadata_signature_invalid', { ...cause.details, detail, cause });
  }
}

function parseMetadata(xml: string): Element {
  const start = xml.slice(0, 2000);
  if (start.startsWith(BROWSER_VIEW) || (HTML.test(start) && !/Entit(y|ies)Descriptor\s+\S+=/.test(start))) {
    throw new GatehouseError('metadata_is_html', { detail: 'The metadata is an HTML page, not XML.' });
  }
  if (!xml.includes('<') || /^[{[]/.test(xml)) {
    const mistake = MISTAKES.find(([pattern]) => pattern.test(start))?.[1] ?? 'is not XML';
    throw new GatehouseError('metadata_not_metadata', { detail: `The metadata ${mistake}.` });
  }
  const root = parseWellFormed(xml);
  if (isElement(root, MD, 'EntityDescriptor') || isElement(root, MD, 'EntitiesDescriptor')) return root;
  const found = `<${root.localName.slice(0, 80)}> in ${root.namespaceURI?.slice(0, 200) || 'no namespace'}`;
  const detail = `The metadata is XML, but its root is ${found}, not <EntityDescriptor> in ${MD}.`;
  throw new GatehouseError('metadata_not_metadata', { detail });
}

function parseWellFormed(xml: string): Element {
  try {
    return parseXml(xml, XML_LIMITS);
  } catch (cause) {
    if (hasCode(cause, 'xml_too_large')) throw new GatehouseError('metadata_too_large', cause.details);
    if (!hasCode(cause, 'xml_malformed')) throw cause;
    throw new GatehouseError('metadata_malformed', { detail: `The metadata is not well-formed XML. ${cause.message}` });
  }
}
