// Changes of who issues a connection's subjects, through the admin API.
import { codeOf } from '../admin/fixture.ts';
import { writeOf } from '../support/gate.ts';
import { testKey } from '../support/keys.ts';
import { refusalOn } from '../support/world.ts';
import { as, expectNewUser, holdWrite, UNCONFIRMED, useIdentities, X, Y, Z } from './identity-fixture.ts';

const { world, admin, metadataOf, documents, fetches, publish, who, add, subAt, change } = useIdentities();

const accept = ['mfa'];
const idpOf = async (name: string) => (await admin.connections.show(name)).idp?.entityId;

async function withUser(settings: object = {}) {
  const name = await world.addConnection(settings);
  return { name, sub: await add(name, 'admin') };
}

/** A connection with a user, whose metadata URL has come to describe the IdP Y. */
async function overtaken() {
  const metadataUrl = publish(X);
  const found = await withUser({ type: 'saml', metadataUrl });
  publish(Y, metadataUrl);
  return { ...found, metadataUrl };
}

describe('another IdP', () => {
  test('is refused by any route until it is confirmed, and nothing changes', async () => {
    const { name } = await withUser();
    const before = await admin.connections.show(name);
    const explicit = { idpEntityId: Y, signInUrl: world.idp.signInUrl, certificates: [world.idp.key.certificate] };
    for (const settings of [
      { metadataXml: metadataOf(Y) },
      { metadataUrl: publish(Y) },
      { metadataXml: null, ...explicit },
      { levels: { mfa: { accept, metadataXml: metadataOf(Y) } } },
      { levels: { mfa: { accept, ...explicit } } },
    ])
      expect([settings, await codeOf(change(name, settings))]).toEqual([settings, UNCONFIRMED]);
    expect(await admin.connections.show(name)).toEqual(before);
  });

  test.each(['keep', 'new'] as const)('with %s ends the sessions, and the old IdP is not trusted', async (users) => {
    const { name, sub } = await withUser();
    const browser = await world.signedIn({ connection: name }, as('admin'));
    const { access_token, refresh_token } = await world.tokens(browser);
    await change(name, { metadataXml: metadataOf(Y) }, users);
    expect([(await world.api(access_token)).status, (await world.refresh(browser)).status]).toEqual([401, 401]);
    expect((await world.rotate(refresh_token)).body.error).toBe('invalid_grant');
    expect(await who(name, 'admin')).toBe('issuer_mismatch');

    const now = await who(name, 'admin', { issuer: Y });
    if (users === 'keep') expect(now).toBe(sub);
    else expectNewUser(now, sub);
    expect((await admin.users.show(sub)).former).toBe(users === 'new' || undefined);
    expect(world.stack.logs.findLast(({ event }) => event === 'connection_saved')).toMatchObject({
      identity: Y,
      users,
    });
  });

  test('needs no confirmation while there are no users', async () => {
    expect((await change(await world.addConnection(), { metadataXml: metadataOf(Y) })).idp?.entityId).toBe(Y);
  });

  test('cannot be slipped in by taking the metadata away first', async () => {
    expect(await codeOf(change((await withUser()).name, { metadataXml: null }))).toBe('metadata_missing');

    const name = world.unique('dormant');
    await admin.connections.add(name, { type: 'saml', metadataXml: metadataOf(X) }, { enabled: false });
    await add(name, 'admin');
    await change(name, { metadataXml: null });
    expect(await codeOf(change(name, { metadataXml: metadataOf(Y) }))).toBe(UNCONFIRMED);
  });

  test('is not what the first metadata is', async () => {
    const { name, sub } = await withUser({ type: 'saml' });
    await change(name, { metadataXml: metadataOf(X) });
    expect(await subAt(name, 'admin')).toBe(sub);
  });
});

test('innocent changes need no confirmation, and a needless one only warns', async () => {
  const { name } = await withUser({ levels: { mfa: { accept, metadataXml: metadataOf(Y) } } });
  const browser = await world.signedIn({ connection: name }, as('admin'));
  const certificates = [world.idp.key.certificate, (await testKey('Next')).certificate];
  const metadataUrl = publish(X);
  await change(name, { metadataXml: world.idp.metadata({ certificates }) });
  await change(name, { levels: { mfa: null }, metadataUrl });
  expect((await change(name, {}, 'new')).warnings).toEqual([expect.stringContaining('does not alter')]);
  publish(undefined, metadataUrl);
  expect((await change(name, { displayName: 'During an outage' })).warnings).toEqual([]);
  expect((await world.refresh(browser)).status).toBe(200);
});

test("new users are what the owner gets on asking, for another IdP with the old one's entity ID", async () => {
  const [{ name, sub }, key] = [await withUser(), await testKey('Namesake')];
  const { warnings } = await change(
    name,
    { metadataXml: world.idp.metadata({ certificates: [key.certificate] }) },
    'new',
  );
  expect(warnings).toEqual([]);
  expectNewUser(await who(name, 'admin', { key }), sub);
});

test('a new entity ID of ours warns where it could change the subjects of users', async () => {
  const names = [
    (await withUser()).name,
    (await withUser({ subjectAttribute: 'id' })).name,
    await world.addConnection(),
  ];
  const warned = [];
  for (const name of names) warned.push((await change(name, { entityId: `urn:${name}` })).warnings);
  expect(warned).toEqual([[expect.stringContaining('another NameID')], [], []]);
});

describe('a new connection with formerId', () => {
  async function replace(name: string, settings: object) {
    const { id: formerId, tenant } = await admin.connections.remove(name);
    return admin.connections
      .add(world.unique('next'), { type: 'saml', tenant, formerId, ...settings })
      .finally(world.settle);
  }

  test('warns if it has another IdP', async () => {
    const same = await replace((await withUser()).name, { metadataXml: metadataOf(X) });
    const other = await replace(same.name, { metadataXml: metadataOf(Y) });
    expect([same.warnings, other.warnings]).toEqual([[], [expect.stringContaining(`came from ${X}`)]]);
  });

  test('keeps out someone who was disabled under an earlier subject', async () => {
    const { name, sub } = await withUser();
    await admin.users.disable(sub);
    await change(name, { subjectAttribute: 'id' }, 'keep');
    const next = await replace(name, { metadataXml: metadataOf(X), subjectAttribute: 'id' });
    expect(await who(next.name, 'admin', { attributes: { id: ['1001'] } })).toBe('user_disabled');
  });
});

describe('the IdP that a refresh refused', () => {
  test('is accepted by a confirmation alone, and by nothing less', async () => {
    const { name, sub } = await overtaken();
    await codeOf(admin.connections.refresh(name));
    expect((await admin.connections.show(name)).refreshError).toMatch(/^idp_changed/);
    await change(name, { levels: { mfa: { accept } } });
    expect(await codeOf(change(name, { levels: { own: { accept, metadataUrl: publish(X) } } }))).toBe(UNCONFIRMED);
    expect(await idpOf(name)).toBe(X);

    expect((await change(name, {}, 'keep')).refreshError).toBeUndefined();
    expect(await who(name, 'admin', { issuer: Y })).toBe(sub);
  });

  test('is not accepted by the confirmation of another change', async () => {
    const { name } = await overtaken();
    await change(name, { subjectAttribute: 'employeeId' }, 'keep');
    expect(await idpOf(name)).toBe(X);
  });

  test("is not accepted by the confirmation of a level's new file", async () => {
    const metadataUrl = publish(X);
    const { name } = await withUser({
      type: 'saml',
      metadataUrl,
      levels: { mfa: { accept, metadataXml: metadataOf(X) } },
    });
    publish(Y, metadataUrl);
    await change(name, { levels: { mfa: { accept, metadataXml: metadataOf(Z) } } }, 'keep');
    expect(await idpOf(name)).toBe(X);
  });
});

describe('a signature by an unknown key', () => {
  async function signedAnew(settings: object) {
    const [{ name }, key, browser] = [await withUser(settings), await testKey('Next'), world.browser()];
    const request = await world.start(browser, { connection: name });
    const post = () => world.post(browser, world.respond(request, as('admin', { key })));
    const trusting = (entityId: string) => world.idp.metadata({ entityId, certificates: [key.certificate] });
    return { name, post, trusting };
  }

  test('fetches nothing without a metadata URL', async () => {
    const { post } = await signedAnew({});
    const from = world.stack.calls.length;
    expect(refusalOn(await post()).code).toBe('signature_unknown_key');
    expect(world.stack.calls.slice(from).filter(writeOf('once#'))).toEqual([]);
  });

  test('is not checked against an IdP that was confirmed meanwhile', async () => {
    const metadataUrl = publish(X);
    const { name, post, trusting } = await signedAnew({ type: 'saml', metadataUrl });
    const held = holdWrite(world.stack, 'once#');
    const page = post();
    await held.reached();
    documents.set(metadataUrl, trusting(Y));
    await admin.connections.change(name, {}, { users: 'new' });
    await held.open();
    expect(refusalOn(await page).code).toBe('signature_unknown_key');
    expect(await idpOf(name)).toBe(Y);
  });

  test('is accepted once the same IdP publishes it', async () => {
    const metadataUrl = publish(X);
    const { post, trusting } = await signedAnew({ type: 'saml', metadataUrl });
    documents.set(metadataUrl, trusting(X));
    expect((await post()).status).toBe(303);
  });
});

test.each([
  [{ type: 'oidc', issuer: 'https://op.example', clientId: 'a' }, { clientId: 'b' }, { issuer: 'https://two.example' }],
  [
    { type: 'oauth2', preset: 'github', clientId: 'a', clientSecret: { secretId: 'gatehouse/upstream/a' } },
    { clientId: 'b' },
    { preset: 'x' },
  ],
  [
    { type: 'password', functionArn: 'gatehouse-password-a' },
    { functionArn: 'gatehouse-password-a:live' },
    { functionArn: 'gatehouse-password-b' },
  ],
])('%j takes %j, but %j only when confirmed', async (settings, innocent, other) => {
  const { name, sub } = await withUser(settings);
  await change(name, innocent);
  expect([await codeOf(change(name, other)), await subAt(name, 'admin')]).toEqual([UNCONFIRMED, sub]);
  await change(name, other, 'new');
  expect(await subAt(name, 'admin')).toBeUndefined();
});

describe('refusals of a good change with one thing altered', () => {
  test.each([
    ['config_invalid', { keepUsersFor: X }],
    ['config_invalid', { newUsersFor: X }],
    ['config_invalid', { tenant: 'globex' }],
    ['config_invalid', { type: 'wsfed' }],
    ['config_invalid', { acsPath: '/elsewhere' }],
    ['config_invalid', { metadataXml: null, metadataFile: 'idp.xml' }],
  ])('%s for %j', async (code, settings) => expect(await codeOf(change('acme', settings))).toBe(code));

  test("another connection's domain or entity ID", async () => {
    const name = await world.addConnection();
    expect(await codeOf(change(name, { domains: ['acme.example'] }))).toBe('domain_taken');
    expect(await codeOf(change(name, { entityId: world.url('/saml/acme/metadata') }))).toBe('entity_id_taken');
  });

  test('an unknown choice', async () =>
    expect(await codeOf(change('acme', {}, 'all' as never))).toBe('config_invalid'));

  test('a client secret that the stack has not granted', async () => {
    const clientSecret = { secretId: 'gatehouse/upstream/a' };
    const name = await world.addConnection({ type: 'oidc', issuer: 'https://op.example', clientId: 'a', clientSecret });
    expect(await codeOf(change(name, { clientSecret: { secretId: 'payroll' } }))).toBe('config_invalid');
  });

  test('a password function that the stack has not granted', async () => {
    const name = await world.addConnection({ type: 'password', functionArn: 'gatehouse-password-a' });
    expect(await codeOf(change(name, { functionArn: 'payroll' }))).toBe('config_invalid');
  });

  test('a refused change fetches nothing', async () => {
    const metadataUrl = publish(X);
    expect(await codeOf(change('acme', { metadataUrl, keepUsersFor: X }))).toBe('config_invalid');
    expect(fetches).not.toContain(metadataUrl);
  });

  test('a user who is added while the change waits for its turn', async () => {
    const name = await world.addConnection();
    const held = holdWrite(world.stack, 'lock#');
    const code = codeOf(change(name, { subjectCase: 'ignore' }));
    await held.reached();
    await add(name, 'admin');
    await held.open();
    expect(await code).toBe(UNCONFIRMED);
  });
});

test('someone who lacks the earlier subjectAttribute still signs in', async () => {
  const { name, sub } = await withUser({ subjectAttribute: 'old' });
  await change(name, { subjectAttribute: 'id' }, 'keep');
  expect(await who(name, 'anyone', { attributes: { id: ['admin'] } })).toBe(sub);
});
