// Checks that stand behind others, or that only an unusual order of events reaches.
import { parseConnection } from '../../lambda/config/parse.ts';
import { Checklist } from '../../lambda/errors/checks.ts';
import { profileOf } from '../../lambda/sessions/profile.ts';
import { holdCalls, readOf, writeOf } from '../support/gate.ts';
import { TestIdp } from '../support/saml-idp.ts';
import { serve } from '../support/upstream-server.ts';
import { APP, refusalOn, useWorld } from '../support/world.ts';
import { certificatesIn, FORMATS, stepsIn } from './steps.ts';

const world = useWorld();
const { claimsAfter, ourMetadata } = stepsIn(world);
const named = (value: string) => ({ nameId: { value, format: FORMATS.persistent } });

test.each([
  ['POST', '/wsfed', { wctx: 'unknown' }, 'attempt_unknown'],
  ['GET', '/login/continue', { attempt: 'unknown' }, 'attempt_unknown'],
  ['GET', '/wsfed', { wa: 'wsignin1.0' }, 'response_missing'],
  ['GET', '/saml/certificate', { next: 'true' }, 'not_found'],
  ['GET', '/branding/logo', {}, 'not_found'],
  ['GET', '/saml/acme/metadata', { level: 'unknown' }, 'level_unknown'],
])('%s %s with %j is %s', async (method, path, fields, code) => {
  const browser = world.browser();
  const page = await (method === 'GET' ? browser.get(world.url(path, fields)) : world.post(browser, fields, path));
  expect(page.body).toContain(code);
});

test("an OAuth 2 provider's word for one address does not verify another", () => {
  const settings = parseConnection(
    {
      type: 'oauth2',
      preset: 'github',
      clientId: 'id',
      clientSecret: { secretId: 'secret' },
      domains: ['acme.example'],
      claims: { email: 'contact' },
    },
    'github',
  );
  const verified = (contact: string, word: object = { emailVerified: true }) => {
    const attributes = { email: ['ada@acme.example'], contact: [contact] };
    const identity = { subject: '1', attributes, ...word, authnContexts: [] };
    return profileOf(identity, settings, new Checklist()).email_verified;
  };
  expect([verified('ada@acme.example'), verified('boss@acme.example')]).toEqual([true, false]);
  expect(verified('ada@acme.example', {})).toBe(false);
});

test('a level that the owner removes is no longer in force, nor reached by a sign-in under way', async () => {
  const answer = { authnContext: 'urn:example:mfa' };
  const connection = await world.addConnection({ levels: { mfa: { accept: [answer.authnContext] } } });
  const [signedIn, late] = [await world.signedIn({ connection, level: 'mfa' }, answer), world.browser()];
  const request = await world.start(late, { connection, level: 'mfa' });
  expect((await world.claims(signedIn)).acr).toBe('mfa');

  await world.change(`connections/${connection}`, { levels: null });
  expect((await world.claims(signedIn)).acr).toBe('base');
  expect(refusalOn(await world.post(late, world.respond(request, answer))).code).toBe('level_not_reached');
});

test('an answer that does not say when the person authenticated reaches no level', async () => {
  const connection = await world.addConnection({ levels: { mfa: { accept: ['urn:example:mfa'] } } });
  const attributes = { 'http://schemas.microsoft.com/claims/authnmethodsreferences': ['urn:example:mfa'] };
  const editAssertion = (xml) => xml.replace(/<saml:AuthnStatement.*<\/saml:AuthnStatement>/s, '');
  expect((await claimsAfter({ connection }, { attributes })).acr).toBe('mfa');
  expect((await claimsAfter({ connection }, { attributes, editAssertion })).acr).toBe('base');
});

test('a subject that was unlinked does not lead to its former user, even if its link item is left behind', async () => {
  const connection = await world.addConnection({ tenant: 'acme' });
  // The user keeps this subject at another connection, which must not count either.
  const former = world.unique('person');
  const { sub } = await claimsAfter({}, named(former));
  const link = (subject) => world.admin('POST', `users/${sub}/links`, { connection, subject });
  await link(former);
  const items = (await world.stack.rawItems()).filter(({ pk }) => String(pk.S).startsWith('link#'));
  await world.admin('DELETE', `users/${sub}/links/${connection}`);
  await link('present');
  for (const item of items) await world.stack.putRawItem(item);

  expect((await claimsAfter({ connection }, named('present'))).sub).toBe(sub);
  expect((await claimsAfter({ connection }, named(former))).sub).not.toBe(sub);
});

test('a response that starts at the IdP and names two of our connections is for neither', async () => {
  const add = async () => world.url(`/saml/${await world.addConnection({ allowIdpInitiated: true })}/metadata`);
  const [issuer, second] = [await add(), await add()];
  const send = (changes = {}) =>
    world.post(world.browser(), world.respond({ issuer, acsUrl: world.url('/saml/acs') }, changes));
  const editAssertion = (xml) => xml.replace('</saml:Audience>', `$&<saml:Audience>${second}$&`);
  expect((await send()).status).toBe(303);
  expect(refusalOn(await send({ editAssertion })).code).toBe('connection_unknown');
});

test('an outage is not passed off as a failure to decrypt a response that starts at the IdP', async () => {
  const connection = await world.addConnection({ allowIdpInitiated: true });
  const [encryptFor] = certificatesIn(await ourMetadata(connection));
  const to = { issuer: world.url(`/saml/${connection}/metadata`), acsUrl: world.url('/saml/acs') };
  const send = () => world.post(world.browser(), world.respond(to, { encryptFor }));
  const fault = world.stack.injectFault('500', readOf('connection#'), { times: Infinity });
  expect(refusalOn(await send())).toEqual({ status: 503, code: 'store_unavailable' });
  fault.remove();
  expect((await send()).status).toBe(303);
});

test("the key of a connection that takes another's name during a refresh signs nobody in at the first", async () => {
  const { key } = await TestIdp.create();
  let beforeAnswering = async () => {};
  const server = await serve((_, response) => void beforeAnswering().then(() => response.end(world.idp.metadata())));
  try {
    const connection = await world.addConnection({ type: 'saml', metadataUrl: server.url });
    const metadataXml = world.idp.metadata({ certificates: [key.certificate] });
    beforeAnswering = async () => {
      await world.admin('DELETE', `connections/${connection}`);
      await world.admin('POST', 'connections', {
        name: connection,
        settings: { type: 'saml', tenant: 'globex', metadataXml },
      });
    };
    expect(refusalOn(await world.attempt(world.browser(), { connection }, { key })).code).toBe('signature_unknown_key');
    expect((await world.admin('GET', `connections/${connection}`)).tenant).toBe('globex');
  } finally {
    await server.stop();
  }
});

test("a GET of /logout asks first, even with an app's Origin", async () => {
  const browser = await world.signedIn();
  const page = await browser.get(world.url('/logout'), { headers: { origin: APP, 'sec-fetch-mode': 'cors' } });
  expect([page.body.includes('Sign out?'), (await world.refresh(browser)).status]).toEqual([true, 200]);
});

test('the loser of two simultaneous posts of one response is led on to the app, not to a new sign-in', async () => {
  const browser = world.browser();
  const response = world.respond(await world.start(browser));
  const gate = holdCalls(world.stack, writeOf('attempt#'), 1);
  const slower = world.post(browser, response);
  await gate.reached();
  expect((await world.post(browser, response)).status).toBe(303);
  await gate.open();
  const page = await slower;
  expect([refusalOn(page).code, page.links[0].url]).toEqual(['attempt_used', `${APP}/`]);
});

test('a first sign-in that another overtakes is given the user that the other created', async () => {
  const person = named(world.unique('newcomer'));
  const gate = holdCalls(world.stack, writeOf('user#'), 1);
  const slower = claimsAfter({}, person);
  await gate.reached();
  const { sub } = await claimsAfter({}, person);
  await gate.open();
  expect((await slower).sub).toBe(sub);
});
