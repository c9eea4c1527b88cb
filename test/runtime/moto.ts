// moto's DynamoDB and Secrets Manager, in place of the runner's own.
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startPeer } from '../interop/support/peer.ts';

export async function startMoto({ secretLagMs }) {
  const command = [process.env.GATEHOUSE_TEST_MOTO ?? 'moto_server', '-H', '127.0.0.1', '-p', '0'];
  const { url, stop } = await startPeer(mkdtempSync(join(tmpdir(), 'gatehouse-moto-')), command);
  const writtenAt = new Map<string, number>();

  async function forward(operation: string, input: object) {
    const headers = {
      authorization: 'AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/secretsmanager/aws4_request',
      'content-type': 'application/x-amz-json-1.1',
      'x-amz-target': `secretsmanager.${operation}`,
    };
    const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(input) });
    return { status: response.status, body: await response.text() };
  }

  async function secretsManager(operation: string, input: object) {
    const { status, body } = await forward(operation, input);
    if (status !== 200) throw new Error(`${operation}: ${body}`);
    return JSON.parse(body);
  }

  const moto = {
    url,
    stop,
    secretsManager,
    /** How many reads came too soon after the write. */
    lagged: 0,

    /** The runner's `intercept`. moto is consistent at once, so the lag is added here. */
    async intercept({ service, operation, input }, proceed) {
      if (service !== 'secretsmanager') return proceed();
      if (input.ClientRequestToken) writtenAt.set(input.ClientRequestToken, Date.now());
      if (operation !== 'GetSecretValue' || !(Date.now() - writtenAt.get(input.VersionId) < secretLagMs))
        return forward(operation, input);
      moto.lagged++;
      return { status: 400, body: JSON.stringify({ __type: 'ResourceNotFoundException' }) };
    },

    /** The runner's `parts`. */
    parts: {
      secret: {
        apply: async ({ name }, previous) =>
          previous ?? { ref: (await secretsManager('CreateSecret', { Name: name, SecretString: 'a password' })).ARN },
      },
      // moto rotates only with a function of its own, which needs Docker, so the test takes the steps.
      rotation: { apply: ({ properties }) => ({ ref: properties.SecretId }) },
    },
  };
  return moto;
}
