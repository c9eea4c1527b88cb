import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { findCapturedMessage } from '../../../infra/cli/captured-message.ts';
import { escapeXml } from '../../../lambda/protocols/xml/escape.ts';
import { refusal, SAVED_AS } from '../../support/saved-files.ts';

const content = `<a b="it's">æ 試験 + 100% &amp; ~~~???>>> SAMLResponse=x</a>`;
const response = `<?xml version="1.0"?><!-- <html> --><p:Response>${content}</p:Response>`;
const token = `<t:RequestSecurityTokenResponse>${content}</t:RequestSecurityTokenResponse>`;
const toBase64 = (text) => Buffer.from(text).toString('base64');
const base64 = toBase64(response);
const encoded = encodeURIComponent(base64);
const form = (fields) => new URLSearchParams(fields).toString();
const body = form({ SAMLResponse: base64, RelayState: 'abc' });
const wsfedBody = form({ wa: 'wsignin1.0', wresult: token, wctx: 'abc' });
const post = (postData) => ({ startedDateTime: '2030-01-01T00:00:00Z', request: { url: 'https://a/b?c', postData } });
const har = (...entries) => JSON.stringify({ log: { entries: [{ request: {} }, null, ...entries] } }, null, 2);

const SAML_CAPTURES = [
  ['XML', response],
  ['base64', base64],
  ['wrapped base64', base64.replace(/.{1,20}/g, '  $&\r\n')],
  ['base64 in quotes', `"${base64}"`],
  ['base64 whose plus signs became spaces', base64.replaceAll('+', ' ')],
  ['base64url', Buffer.from(response).toString('base64url')],
  ['percent-encoded base64', encoded],
  ['deflated base64', deflateRawSync(response).toString('base64')],
  ['a form body', body],
  ['a form body that was not encoded', `RelayState=abc&SAMLResponse=${base64}`],
  ['a whole request', `POST /saml/acs HTTP/1.1\r\nHost: a\r\n\r\n${body}`],
  ['a curl command', `curl 'https://a/' \\\n  --data-raw 'SAMLResponse=${encoded}' \\\n  --compressed`],
  ["a browser's payload pane", `SAMLResponse: ${base64}\nRelayState: abc`],
  ["the IdP's page", `<!DOCTYPE html><html><input value="${base64.replaceAll('+', '&#x2b;')}" name="SAMLResponse">`],
  ['a form as JSON', JSON.stringify({ SAMLResponse: base64 })],
  ['a HAR file with text', har(post({ text: body }))],
  ['a HAR file with encoded params', har(post({ params: [{ name: 'SAMLResponse', value: encoded }] }))],
  ['a HAR file with decoded params', har(post({ text: '', params: [{ name: 'SAMLResponse', value: base64 }] }))],
];
const WSFED_CAPTURES = [
  ['XML', token],
  ['base64', toBase64(token)],
  ['a form body', wsfedBody],
  ['its field alone', form({ '': token }).slice(1)],
  ["a browser's payload pane", `wa: wsignin1.0\nwresult: ${token}\nwctx: abc`],
  ["the IdP's page", `<html><form><input name="wresult" value="${escapeXml(token).replaceAll('&gt;', '>')}" />`],
  ['a HAR file with text', har(post({ text: wsfedBody }))],
  ['a HAR file with decoded params', har(post({ params: [{ name: 'wresult', value: token }] }))],
];

describe.each([
  ['saml', response, SAML_CAPTURES],
  ['wsfed', token, WSFED_CAPTURES],
])('%s', (protocol, xml, captures) => {
  test.each(captures)('is found in %s, however that was saved', (_name, capture) => {
    for (const [, save] of SAVED_AS) expect(findCapturedMessage(save(capture))).toMatchObject({ protocol, xml });
  });
});

test("takes a HAR file's last sign-in, and says when and where it went", () => {
  const signOut = post({ text: form({ SAMLResponse: toBase64('<LogoutResponse/>') }) });
  expect(findCapturedMessage(har(post({ text: wsfedBody }), post({ text: body }), signOut))).toEqual({
    protocol: 'saml',
    xml: response,
    har: { count: 2, sentAt: '2030-01-01T00:00:00Z', url: 'https://a/b' },
  });
});

test.each([
  ['empty', ' \n'],
  ['empty', 'SAMLResponse=&RelayState=a'],
  ['not XML, base64', 'hello there'],
  ['gatehouse inspect', '<md:EntityDescriptor/>'],
  ['request to the IdP', `https://a/?${form({ SAMLRequest: deflateRawSync('<AuthnRequest/>').toString('base64') })}`],
  ['HTML page', '<html><body>Sign in</body></html>'],
  ['--cert or --key', '-----BEGIN CERTIFICATE-----\nMIIB\n-----END CERTIFICATE-----'],
  ['rich text', `{\\rtf1\\ansi ${body}}`],
  ["a browser's view", `This XML file does not appear to have any style information.\n${response}`],
  ['cut short', har(post({ text: body })).slice(0, -5)],
  ['no log.entries', '{"log": 1}'],
  ['Preserve log', har()],
])('says what is wrong: %s', (words, capture) => {
  expect(() => findCapturedMessage(capture)).toThrow(refusal('capture_unreadable', words));
});

test('a damaged capture gives XML or a coded error', () => {
  const captures = fc.constantFrom(...[...SAML_CAPTURES, ...WSFED_CAPTURES].map(([, capture]) => capture));
  const property = fc.property(captures, fc.nat(), fc.nat(30), fc.string(), (capture, place, cut, text) => {
    const at = place % capture.length;
    try {
      return findCapturedMessage(capture.slice(0, at) + text + capture.slice(at + cut)).xml.startsWith('<');
    } catch (error) {
      return error.code === 'capture_unreadable';
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
