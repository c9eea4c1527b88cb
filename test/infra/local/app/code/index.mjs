// The functions of the runner's own tests.
import { Agent, get } from 'node:http';
import { createRequire } from 'node:module';
import { threadId } from 'node:worker_threads';

/** Answers with the event, or with whatever the `x-result` header holds. */
export async function echo(event) {
  const wanted = event.headers?.['x-result'];
  if (wanted === 'throw') throw new Error('Asked to fail');
  return wanted ? JSON.parse(wanted) : { statusCode: 200, body: JSON.stringify(event) };
}

/** The credential is JSON that says what to do: `{ throws }`, `{ reply }` or a policy's `{ effect, resource, context }`. */
export async function authorizer(event) {
  const credential = event.authorizationToken ?? event.headers.authorization ?? '{ "throws": "Unauthorized" }';
  const { throws, reply, effect = 'Allow', resource = event.methodArn, context } = JSON.parse(credential);
  console.log(JSON.stringify({ event }));
  if (throws) throw new Error(throws);
  const Statement = [{ Action: 'execute-api:Invoke', Effect: effect, Resource: resource }];
  return reply ?? { principalId: 'someone', policyDocument: { Statement }, context };
}

/** A custom resource that fails when its `Fail` property names the request's type. */
export async function resource(event) {
  const { RequestType, ResourceProperties, OldResourceProperties, StackId, RequestId, LogicalResourceId } = event;
  const { Value, Id = 'fixed', Fail, Silent } = ResourceProperties;
  const request = [RequestType, LogicalResourceId, event.PhysicalResourceId, OldResourceProperties?.Value, Value];
  console.log(JSON.stringify({ request }));
  if (Silent) return;
  const Status = Fail === RequestType ? 'FAILED' : 'SUCCESS';
  const answer = { Status, Reason: 'Asked to fail', PhysicalResourceId: Id, Data: { Value } };
  await fetch(event.ResponseURL, {
    method: 'PUT',
    body: JSON.stringify({ ...answer, StackId, RequestId, LogicalResourceId }),
  });
}

let ticks = 0;
const agent = new Agent({ keepAlive: true });
const ACTIONS = {
  'use pool': () =>
    new Promise((resolve) => {
      const drain = (response) => response.resume().on('end', () => resolve(request.reusedSocket ? 'reused' : 'new'));
      const request = get(process.env.AWS_ENDPOINT_URL, { agent }, drain).on('error', ({ code }) => resolve(code));
    }),
  describe: () => ({ threadId, environment: process.env, now: Date.now(), date: new Date().getTime() }),
  wait: () => new Promise((resolve) => setTimeout(() => resolve(threadId), 50)),
  hang: () => new Promise(() => {}),
  exit: () => process.exit(1),
  'require esm': () => createRequire(import.meta.url)('./module.mjs'),
  'start timer': () => void setTimeout(() => console.log(`tick ${++ticks}`), 1),
  grow() {
    for (const kept = []; ;) kept.push(new Array(100_000).fill(kept.length));
  },
};

export async function probe(event) {
  console.log(JSON.stringify({ event }));
  return ACTIONS[event.action]?.();
}

/** Calls an AWS service with the function's own key, as the SDK would. */
export async function call({ service, operation, input, target }) {
  const { AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID } = process.env;
  const authorization = `AWS4-HMAC-SHA256 Credential=${AWS_ACCESS_KEY_ID}/20260101/us-east-1/${service}/aws4_request`;
  const path = target ? `/2015-03-31/functions/${encodeURIComponent(target)}/invocations` : '/';
  const headers = { authorization, ...(operation && { 'x-amz-target': `${service}.${operation}` }) };
  const response = await fetch(AWS_ENDPOINT_URL + path, { method: 'POST', headers, body: JSON.stringify(input) });
  const failed = response.headers.get('x-amz-function-error') ?? undefined;
  return { status: response.status, failed, ...(await response.json()) };
}

export const withCallback = (event, context, callback) => callback(null, { event, context });
