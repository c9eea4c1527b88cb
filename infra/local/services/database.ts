import { once } from 'node:events';
import { Agent, request, type IncomingMessage, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { randomHex, REGION } from '../account.ts';
import { ServiceError, type Reply } from './endpoint.ts';

/** What holds the items: dynalite in this process, or another DynamoDB endpoint. */
export class Database {
  private readonly agent = new Agent({ keepAlive: true });
  private readonly url: string;
  private readonly authorization: string;
  private readonly stop?: () => Promise<unknown>;

  constructor(url: string, signature = 'unchecked', stop?: () => Promise<unknown>) {
    this.url = url;
    this.authorization = `AWS4-HMAC-SHA256 Credential=local/20260101/${REGION}/dynamodb/aws4_request, SignedHeaders=host, Signature=${signature}`;
    this.stop = stop;
  }

  /** Keeps its data in `path`, or in memory. */
  static async embedded(path?: string): Promise<Database> {
    const { default: dynalite } = await import('dynalite');
    const server = dynalite({ path, createTableMs: 0, deleteTableMs: 0 });
    // dynalite answers anyone, web pages included, so it is given a password.
    const password = randomHex(32);
    const [serve] = server.listeners('request') as RequestListener[];
    server.removeAllListeners('request').on('request', (incoming: IncomingMessage, response) => {
      if (incoming.headers.authorization?.endsWith(password)) serve!(incoming, response);
      else response.writeHead(403).end();
    });
    server.keepAliveTimeout = 0;
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return new Database(url, password, () => new Promise((resolve) => server.close(resolve)));
  }

  async forward(operation: string, input: object): Promise<Reply> {
    const headers = {
      authorization: this.authorization,
      'content-type': 'application/x-amz-json-1.0',
      'x-amz-date': '20260101T000000Z',
      'x-amz-target': `DynamoDB_20120810.${operation}`,
    };
    const sent = request(this.url, { method: 'POST', agent: this.agent, headers }).end(JSON.stringify(input));
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    return { status: response.statusCode!, body: await text(response) };
  }

  async call<Output>(operation: string, input: object): Promise<Output> {
    const { status, body } = await this.forward(operation, input);
    const output = JSON.parse(body) as Output & { __type: string; message?: string; Message?: string };
    if (status === 200) return output;
    throw new ServiceError(output.__type.split('#').at(-1)!, output.message ?? output.Message ?? output.__type);
  }

  async close(): Promise<void> {
    this.agent.destroy();
    await this.stop?.();
  }
}
