import { serve } from '../support/upstream-server.ts';
import { useWorld } from '../support/world.ts';

const world = useWorld();
const fetched: string[] = [];
let server;
beforeAll(async () => {
  server = await serve((request, response) => (fetched.push(request.url!), response.end(world.idp.metadata())));
  for (const name of ['on', 'off'])
    await world.addConnection({ type: 'saml', metadataUrl: `${server.url}/${name}` }, name);
  await world.stack.invoke('upkeep');
  await world.admin('POST', 'connections/off/disable');
});
afterAll(() => server.stop());

test("the hourly round does not fetch a disabled connection's metadata", async () => {
  fetched.length = 0;
  await world.stack.invoke('upkeep');
  expect(fetched).toEqual(['/on']);
});
