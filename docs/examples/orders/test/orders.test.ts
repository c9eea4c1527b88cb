import { App } from 'aws-cdk-lib';
import { authorizedEvent, startGatehouse, type TestGatehouse } from 'gatehouse-sso/testing';
import { handler } from '../lambda/orders';
import { OrdersStack } from '../lib/orders-stack';

describe('the handler', () => {
  test('refuses an order with no product', async () => {
    const event = authorizedEvent({ tenant: 'acme' }, { route: 'POST /orders', body: {} });
    expect((await handler(event)).statusCode).toBe(400);
  });

  test('refuses a caller with no tenant', async () => {
    expect((await handler(authorizedEvent({}, { route: 'GET /orders' }))).statusCode).toBe(403);
  });
});

describe('the API', () => {
  let gatehouse: TestGatehouse;

  beforeAll(async () => {
    const app = new App();
    new OrdersStack(app, 'OrdersStack');
    gatehouse = await startGatehouse({ app: app.synth().directory });
  }, 120_000);
  afterAll(() => gatehouse?.stop());

  const call = (token: string, order?: object) =>
    fetch(gatehouse.outputs.OrdersStack.OrdersUrl, {
      method: order ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: JSON.stringify(order),
    });

  test("keeps one customer's orders from another", async () => {
    const alice = await gatehouse.tokenFor({ connection: 'acme', email: 'alice@acme.example', groups: ['admins'] });
    const bob = await gatehouse.tokenFor({ connection: 'globex', email: 'bob@globex.example' });
    expect((await call(alice, { product: 'anvil' })).status).toBe(201);
    expect(await (await call(alice)).json()).toMatchObject([{ product: 'anvil' }]);
    expect(await (await call(bob)).json()).toEqual([]);
  }, 30_000);

  test("lets only buyers order, by each customer's own groups", async () => {
    const bob = await gatehouse.tokenFor({ connection: 'globex', email: 'bob@globex.example', groups: ['admins'] });
    expect((await call(bob, { product: 'anvil' })).status).toBe(403);
  }, 30_000);

  test('refuses a stranger', async () => {
    expect((await call('no token')).status).toBe(401);
  }, 30_000);
});
