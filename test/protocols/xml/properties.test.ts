import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { logoutRequestXml } from '../../../infra/demo/idp/messages.ts';
import { Checklist } from '../../../lambda/errors/checks.ts';
import { GatehouseError } from '../../../lambda/errors/index.ts';
import { readLogoutMessage, verifyLogoutRequest } from '../../../lambda/protocols/saml/logout.ts';
import { peekSamlResponse } from '../../../lambda/protocols/saml/response.ts';
import { verifyWsfedToken } from '../../../lambda/protocols/wsfed/token.ts';
import { expectationsOf } from '../../../lambda/protocols/xml/expectations.ts';
import { signXml } from '../../../lambda/protocols/xml/write.ts';
import { ALICE, incoming } from '../../support/saml-idp.ts';
import { ENTITY_ID, SLO_URL } from '../../support/saml-service-provider.ts';
import { base64, idp, NOW, sp, post, responseXml, signIn, spKey } from '../saml/fixture.ts';

// For a longer search: FUZZ_RUNS=5000 FUZZ_SEED=2 npm test -- properties
const runs = { numRuns: Number(process.env.FUZZ_RUNS ?? 100), seed: Number(process.env.FUZZ_SEED ?? 1) };

const FRAGMENTS = [
  ...['', ' ', '\r', '\r\n', '\u2028', '\u0085', 'x', '"', '<', '>', '&', '&#13;', '&#x41;', '%', '+', '='],
  ...['<!---->', '<!--', '-->', '<![CDATA[]]>', '<![CDATA[x]]>', '<?x?>', '<?x y?>', '<?xml ?>', '<a/>'],
  ...[' ID="_a"', ' Id="_a"', ' xml:lang="x"', ' xmlns=""', ' xmlns="urn:x"', ' xmlns:saml="urn:x"', ' xmlns:ds=""'],
  ...[' xmlns:xml="urn:x"', ' xmlns:__proto__="urn:x"', ' hasOwnProperty="x"', ' xmlns:x="urn:x" x:ID="_a"'],
  '<saml:NameID>mallory</saml:NameID>',
];

/** Edits that mostly keep a document well formed: at the edges of tags, or to whole elements. */
const edits = fc.array(
  fc.record({
    kind: fc.constantFrom('insert', 'insert', 'overwrite', 'remove', 'copy', 'move'),
    from: fc.noBias(fc.nat()),
    to: fc.noBias(fc.nat()),
    fragment: fc.constantFrom(...FRAGMENTS),
  }),
  { minLength: 1, maxLength: 3 },
);

function applyEdit(text, { kind, from, to, fragment }) {
  const pick = (pattern, index) => {
    const matches = [...text.matchAll(pattern)];
    return matches[index % matches.length];
  };
  const splice = (into, at, length, insert) => into.slice(0, at) + insert + into.slice(at + length);
  const element = pick(/(?=(<([\w:]+)(?: [^>]*)?(?:\/>|>.*?<\/\2>)))/gs, from);
  if (kind === 'overwrite' || !element) return splice(text, to % (text.length + 1), 1, fragment);
  if (kind === 'insert')
    return splice(text, pick(/^ \S/.test(fragment) ? /\/?>/g : /<|(?<=>\w{3})/g, to).index, 0, fragment);
  const rest = kind === 'copy' ? text : splice(text, element.index, element[1].length, '');
  return kind === 'remove' ? rest : splice(rest, Math.max(rest.indexOf('<', to % (rest.length + 1)), 0), 0, element[1]);
}

/** A result, or nothing for a coded refusal. Any other error fails the test. */
async function outcome(action) {
  try {
    return await action();
  } catch (error) {
    if (error instanceof GatehouseError) return undefined;
    throw error;
  }
}

const viaAcs = (xml) => post(base64(xml));
const viaWsfed = (xml) => verifyWsfedToken(xml, { ...expectationsOf(sp()), startedAt: NOW }, new Checklist());
const viaSlo = (message) => verifyLogoutRequest(sp(), readLogoutMessage(message), new Checklist());
const viaSloPost = (xml) => viaSlo(incoming({ SAMLRequest: base64(xml) }));
const viaSloQuery = (rawQuery) => viaSlo({ binding: 'redirect', rawQuery });
const logoutXml = logoutRequestXml({ issuer: idp.entityId, destination: SLO_URL, now: NOW, nameId: ALICE.nameId });

test.each([
  ['signed assertion', responseXml(), viaAcs],
  ['signed response', responseXml({ sign: 'response' }), viaAcs],
  ['doubly signed response', responseXml({ sign: 'both' }), viaAcs],
  ['encrypted assertion', responseXml({ encryptFor: spKey.certificate, encryption: { cipher: 'aes128-cbc' } }), viaAcs],
  ['SAML 1.1 token', idp.wsfedResult(ENTITY_ID, { now: NOW }), viaWsfed],
  ['posted LogoutRequest', signXml(logoutXml, idp.key), viaSloPost],
  ['LogoutRequest in a query', incoming(idp.logoutRequest(SLO_URL, { now: NOW })).rawQuery, viaSloQuery],
])('no change to the %s yields another identity', async (_, message, verify) => {
  const original = await verify(message);
  const property = fc.asyncProperty(edits, async (changes) => {
    expect([undefined, original]).toContainEqual(await outcome(() => verify(changes.reduce(applyEdit, message))));
  });
  await fc.assert(property, runs);
});

test('whatever an IdP signs gives a subject or a coded error', async () => {
  const property = fc.asyncProperty(edits, fc.boolean(), async (changes, isWsfed) => {
    const structural = changes.filter(({ kind }) => ['remove', 'copy', 'move'].includes(kind));
    const editAssertion = (xml) =>
      xml.replace(/(?<=^<[^>]*>).*(?=<\/saml:Assertion>$)/, (content) =>
        structural.reduce((text, edit) => (text ? applyEdit(text, edit) : text), content),
      );
    const options = { now: NOW, editAssertion };
    const xml = isWsfed ? idp.wsfedResult(ENTITY_ID, options) : responseXml(options);
    const identity = await outcome(() => (isWsfed ? viaWsfed : viaAcs)(xml));
    if (identity) expect([identity.subject.trim() !== '', identity.once.until > NOW]).toEqual([true, true]);
  });
  await fc.assert(property, runs);
});

test('any input gives a coded error', async () => {
  const soup = fc.array(fc.constantFrom(...FRAGMENTS, '<a', '<a>', '</a>', '/>')).map((parts) => parts.join(''));
  const property = fc.asyncProperty(fc.oneof(soup, fc.string({ unit: 'binary' })), async (input) => {
    const deflated = (text) => viaSloQuery(`SAMLRequest=${deflateRawSync(text).toString('base64')}`);
    for (const verify of [post, viaAcs, viaWsfed, viaSloPost, viaSloQuery, deflated]) {
      expect(await outcome(() => verify(input))).toBeUndefined();
    }
    expect(await outcome(() => peekSamlResponse(base64(input), async () => [spKey]))).toBeUndefined();
  });
  await fc.assert(property, runs);
});

test('any text that an IdP signs arrives unchanged', async () => {
  const property = fc.asyncProperty(fc.string({ unit: 'grapheme' }), async (value) => {
    expect((await signIn({ attributes: { name: [value] } })).attributes).toEqual({ name: [value] });
  });
  await fc.assert(property, { ...runs, numRuns: runs.numRuns / 4 });
});
