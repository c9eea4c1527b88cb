// What a user's function sends through the package must not meet a connection that died while Lambda was frozen.
import { once } from 'node:events';
import http from 'node:http';
import { jest } from '@jest/globals';
import { createAdminClient } from '../../infra/admin-client/index.ts';
import { fetchJson } from '../../lambda/authorizer/fetch-json.ts';

let server, url, connections;
beforeEach(async () => {
  connections = 0;
  server = http.createServer((_, response) => response.end('{}')).on('connection', () => connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url = `http://127.0.0.1:${server.address().port}`;
});
afterEach(() => {
  jest.restoreAllMocks();
  server.close().closeAllConnections();
});

test('the authorizer keeps a connection until it has been idle for five seconds by the wall clock', async () => {
  const now = jest.spyOn(Date, 'now');
  const counts = [];
  for (const time of [0, 4999, 9998, 14_998]) {
    now.mockReturnValue(time);
    await fetchJson(url);
    counts.push(connections);
  }
  expect(counts).toEqual([1, 1, 1, 2]);
});

test("it works where a proxy's library has replaced the global agent with a plain object", async () => {
  const [client, real] = [process.getBuiltinModule('http'), new http.Agent()];
  const original = client.globalAgent;
  client.globalAgent = { protocol: 'http:', addRequest: (...given) => real.addRequest(...given) };
  try {
    expect(await fetchJson(url)).toEqual({});
  } finally {
    client.globalAgent = original;
  }
});

test('the admin client keeps no connection', async () => {
  const credentials = { accessKeyId: 'id', secretAccessKey: 'secret' };
  const admin = createAdminClient({ adminUrl: url, region: 'us-east-1', credentials });
  for (let calls = 0; calls < 5; calls++) await admin.keys.show();
  expect(connections).toBe(5);
});
