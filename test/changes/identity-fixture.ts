import { useAdmin } from '../admin/fixture.ts';
import { holdCalls, writeOf } from '../support/gate.ts';
import type { Changes } from '../support/saml-idp.ts';
import type { Stack, StackOptions } from '../support/stack.ts';
import { serve } from '../support/upstream-server.ts';
import { refusalOn } from '../support/world.ts';

export const X = 'https://idp.example/metadata';
export const Y = 'https://other.example/metadata';
export const Z = 'https://third.example/metadata';
export const UNCONFIRMED = 'identity_change_unconfirmed';

export const as = (value: string, more: Changes = {}) => ({ nameId: { value }, ...more });

/** `useAdmin`, with IdPs that differ only in their entity IDs, and a server for their metadata. */
export function useIdentities(options?: StackOptions) {
  const fixture = useAdmin(options);
  const { world, admin } = fixture;
  const metadataOf = (entityId: string) => world.idp.metadata({ entityId });
  const documents = new Map<string, string | undefined>();
  const fetches: string[] = [];
  let server: Awaited<ReturnType<typeof serve>>;
  beforeAll(async () => {
    server = await serve(({ url }, response) => {
      fetches.push(server.url + url);
      const document = documents.get(server.url + url);
      response.writeHead(document ? 200 : 404).end(document);
    });
  });
  afterAll(() => server.stop());

  /** Has a URL, by default a new one, describe this IdP. Without an IdP, it fails. */
  function publish(entityId?: string, url = `${server.url}/${world.unique('metadata')}`) {
    documents.set(url, entityId && metadataOf(entityId));
    return url;
  }

  /** Signs in, and gives the user's `sub` or the refusal's code. */
  async function who(connection: string, subject: string, more?: Changes) {
    const browser = world.browser();
    const page = await world.attempt(browser, { connection }, as(subject, more));
    return page.status === 303 ? (await world.claims(browser)).sub! : refusalOn(page).code!;
  }

  const add = async (connection: string, subject: string) => (await admin.users.add({ connection, subject })).sub;
  const subAt = async (connection: string, subject: string) =>
    (await admin.users.list({ connection, subject })).items[0]?.sub;
  const change = (name: string, settings: object, users?: 'keep' | 'new') =>
    admin.connections.change(name, settings, { users }).finally(world.settle);

  return { ...fixture, metadataOf, documents, fetches, publish, who, add, subAt, change };
}

/** Holds the next write of this kind, and the SDK's retries of it, which a busy machine would let overtake it. */
export function holdWrite(stack: Stack, kind: string) {
  let first: string | undefined;
  return holdCalls(stack, (call) => {
    const input = JSON.stringify(call.input);
    return writeOf(kind)(call) && input === (first ??= input);
  });
}

export const aSub = expect.stringMatching(/^[\da-f-]{36}$/);

export function expectNewUser(sub: string, ...others: string[]) {
  expect(sub).toEqual(aSub);
  expect(others).not.toContain(sub);
}
