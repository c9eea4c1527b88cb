import { serve } from '../support/upstream-server.ts';
import { referenceOn } from '../support/world.ts';
import { codeOf, collect, useAdmin } from './fixture.ts';

const { world, admin } = useAdmin({ shared: false });

const DAY_MS = 86_400_000;
const wrongAudience = { audience: 'https://other.test' };
const counts = (metric: string, from = 0) =>
  world.stack.logs.slice(from).flatMap((line) => (line._aws && metric in line ? [line[metric]] : []));
const findingsOn = async (subject: string) =>
  (await collect(admin.doctor.all())).filter((each) => each.subject === subject);

test('every attempt leaves one trace, newest first, with nothing that could be replayed', async () => {
  const [connection, browser] = [await world.addConnection(), world.browser()];
  const form = world.respond(await world.start(browser, { connection }));
  const landing = await world.post(browser, form);
  const { sub } = await world.claims(browser);
  world.settle();
  const reference = referenceOn(await world.attempt(world.browser(), { connection }, wrongAudience));
  world.settle();
  const pending = await world.start(world.browser(), { connection });

  const logins = await collect(admin.logins.all({ connection, limit: 1 }));
  expect(logins).toMatchObject([
    { outcome: 'started' },
    { outcome: 'failed', reference, code: 'audience_mismatch' },
    { outcome: 'succeeded', sub, app: 'web' },
  ]);
  expect(await collect(admin.logins.all({ outcome: 'failed', limit: 1 }))).toEqual([logins[1]]);

  const traces = await Promise.all(logins.map((each) => admin.logins.show(each.reference)));
  const signature = /SignatureValue>([^<]{40})/.exec(atob(form.SAMLResponse))![1];
  const cookies = landing.headers.getSetCookie().flatMap((each) => /=([^;]{20,})/.exec(each.split(';')[0])?.[1] ?? []);
  expect(cookies).not.toEqual([]);
  for (const secret of [form.SAMLResponse.slice(200, 260), signature, pending.relayState, ...cookies])
    expect(JSON.stringify([traces, world.stack.logs])).not.toContain(secret);

  expect(world.stack.logs).toContainEqual(expect.objectContaining({ audit: true, event: 'signed_in', actor: sub }));
  expect([counts('SignIns'), counts('SignInFailures')]).toEqual([[1], [1]]);
});

test('a failed refresh keeps the last good metadata, is counted, and shows in doctor', async () => {
  let metadata: string | undefined = world.idp.metadata();
  const server = await serve((_request, response) => response.writeHead(metadata ? 200 : 503).end(metadata));
  try {
    const connection = await world.addConnection({ type: 'saml', metadataUrl: server.url });
    metadata = undefined;
    await world.stack.invoke('upkeep');
    expect(counts('MetadataRefreshFailures')).toEqual([1]);
    expect(await findingsOn(`connection ${connection}`)).toMatchObject([{ status: 'problem' }]);

    metadata = world.idp.metadata({ entityId: 'https://another.example' });
    expect((await admin.connections.refresh(connection)).refreshError).toMatch(/^idp_changed/);
    expect(await findingsOn(`connection ${connection}`)).toMatchObject([
      { message: expect.stringContaining('idp_changed') },
    ]);
    world.settle();
    await world.signedIn({ connection });

    metadata = world.idp.metadata();
    expect(await admin.connections.refresh(connection)).not.toHaveProperty('refreshError');
    await admin.connections.remove(connection);
  } finally {
    await server.stop();
  }
});

test('doctor names what to fix', async () => {
  const failing = await world.addConnection();
  const reference = referenceOn(await world.attempt(world.browser(), { connection: failing }, wrongAudience))!;
  const waiting = await world.addConnection({ type: 'saml' });
  const clientSecret = { secretId: 'gatehouse/upstream/absent' };
  const secretless = await world.addConnection({ type: 'oauth2', preset: 'github', clientId: 'id', clientSecret });
  const app = await world.addApp({ tenants: ['nobody'] });
  const findings = await collect(admin.doctor.all());
  for (const [subject, status, remedy] of [
    [`connection ${failing}`, 'warning', reference],
    [`connection ${waiting}`, 'warning', 'setup-link'],
    [`connection ${secretless}`, 'problem', 'Create the secret'],
    [`app ${app}`, 'warning', 'off the list'],
  ])
    expect(findings).toContainEqual(
      expect.objectContaining({ subject, status, remedy: expect.stringContaining(remedy) }),
    );
  expect(await findingsOn('connection acme')).toMatchObject([{ status: 'ok' }]);
});

test('traces expire after 14 days', async () => {
  const reference = referenceOn(await world.attempt(world.browser(), {}, wrongAudience))!;
  world.stack.advanceClock(13 * DAY_MS);
  expect(await codeOf(admin.logins.show(reference))).toBe('accepted');
  world.stack.advanceClock(DAY_MS + 1000);
  expect(await codeOf(admin.logins.show(reference))).toBe('not_found');
  expect((await admin.logins.list()).items).toEqual([]);
});

test("certificates are counted from 30 days before they expire: ours, and each enabled connection's", async () => {
  const { items } = await admin.connections.list();
  for (const { name } of items.filter((each) => each.name !== 'acme')) await admin.connections.disable(name);
  const expiresAt = Date.parse((await admin.keys.show()).saml.current.expiresAt);
  const from = world.stack.logs.length;
  for (const daysLeft of [31, 29]) {
    world.stack.advanceClock(expiresAt - daysLeft * DAY_MS - world.stack.now());
    await world.stack.invoke('upkeep');
  }
  expect(counts('CertificatesExpiring', from)).toEqual([0, 2]);
  for (const subject of ['keys', 'connection acme'])
    expect(await findingsOn(subject)).toMatchObject([
      { status: 'warning', message: expect.stringContaining('expires on') },
    ]);
});
