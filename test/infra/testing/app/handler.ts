import { AwsClient } from 'aws4fetch';
import { createAdminClient, findStack } from 'gatehouse-sso/admin';
import { createVerifier, identityOf } from 'gatehouse-sso/verify';

const { ISSUER, TABLE, QUEUE_URL, AWS_REGION, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = process.env;
const verify = createVerifier({ issuer: ISSUER, audience: 'api' });

const AT_AWS = 'https://sqs.no-such-region.amazonaws.com';
// A stand-in resolver, so that nothing would leave this machine even if the runner let it.
const dns = process.getBuiltinModule('dns');
const { lookup } = dns;
dns.lookup = (host, options, done) =>
  host === 'localhost' ? lookup(host, options, done) : done(new Error('Looked up.'));

const ACTIONS = {
  identity: identityOf,
  event: (event) => event,
  environment: () => process.env,
  verify,
  // These load the SDK's credential chain and its CloudFormation client, from inside the user's bundle.
  admin: () => createAdminClient({ adminUrl: `${ISSUER}/admin`, region: AWS_REGION }).keys.show(),
  find: () => findStack({ stack: 'Gatehouse' }),
  fetchAws: () => fetch(AT_AWS).catch(({ cause }) => Promise.reject(cause)),
  fetchQueue: () => fetch(QUEUE_URL).catch(({ cause }) => Promise.reject(cause)),
  async sdkAws() {
    const { DynamoDB } = await import('@aws-sdk/client-dynamodb');
    return new DynamoDB({ endpoint: AT_AWS }).listTables();
  },
  async read() {
    const { DynamoDB } = await import('@aws-sdk/client-dynamodb');
    return (await new DynamoDB().scan({ TableName: TABLE })).Items;
  },
  async write() {
    const { DynamoDB } = await import('@aws-sdk/client-dynamodb');
    return new DynamoDB().putItem({ TableName: TABLE, Item: { id: { S: '1' } } });
  },
};

async function onSocket(event) {
  const { eventType, connectionId, domainName, stage } = event.requestContext;
  const keys = { accessKeyId: AWS_ACCESS_KEY_ID, secretAccessKey: AWS_SECRET_ACCESS_KEY };
  const aws = new AwsClient({ ...keys, service: 'execute-api', region: AWS_REGION });
  const body = JSON.stringify(event);
  if (eventType === 'MESSAGE')
    await aws.fetch(`https://${domainName}/${stage}/@connections/${connectionId}`, { method: 'POST', body });
  return { statusCode: 200 };
}

export async function handler(event) {
  if (event.requestContext.connectionId) return onSocket(event);
  try {
    return { statusCode: 200, body: JSON.stringify(await ACTIONS[event.pathParameters.action](event)) };
  } catch ({ name, code, message }) {
    return { statusCode: 400, body: JSON.stringify({ name, code, message }) };
  }
}
