import { randomUUID } from 'node:crypto';
import { DynamoDBClient, paginateQuery, PutItemCommand } from '@aws-sdk/client-dynamodb';
import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import { identityOf } from 'gatehouse-sso/verify';

const client = new DynamoDBClient();
const TableName = process.env.TABLE;

const reply = (statusCode: number, body: unknown) => ({
  statusCode,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});

async function list(tenant: string) {
  const key = { KeyConditionExpression: 'tenant = :tenant', ExpressionAttributeValues: { ':tenant': { S: tenant } } };
  const orders = [];
  for await (const { Items = [] } of paginateQuery({ client }, { TableName, ...key })) {
    orders.push(...Items.map(({ id, product }) => ({ id: id.S, product: product.S })));
  }
  return reply(200, orders);
}

function productIn(body = ''): unknown {
  try {
    return JSON.parse(body).product;
  } catch {
    return undefined;
  }
}

async function add(tenant: string, sub: string, product: unknown) {
  if (typeof product !== 'string' || !product) return reply(400, { message: 'Name a product.' });
  const id = randomUUID();
  const Item = { tenant: { S: tenant }, id: { S: id }, product: { S: product }, orderedBy: { S: sub } };
  await client.send(new PutItemCommand({ TableName, Item }));
  return reply(201, { id, product });
}

export async function handler(event: APIGatewayProxyEventV2) {
  // The tenant comes from the token, and never from anything that the caller can choose.
  const { tenant, sub } = identityOf(event);
  if (!tenant) return reply(403, { message: 'Orders belong to a customer.' });
  return event.routeKey === 'POST /orders' ? add(tenant, sub, productIn(event.body)) : list(tenant);
}
