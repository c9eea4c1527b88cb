import { REGION } from '../account.ts';
import type { Stack } from '../cloudformation/assembly.ts';
import { keyOf, type Resource, type ResourceType, type Wanted } from '../cloudformation/resources.ts';
import { listen, type Handlers, type Listener } from '../loopback.ts';
import type { Api } from './exchange.ts';
import { httpApi } from './http-api.ts';
import { restApi } from './rest-api.ts';
import type { ApiProperties } from './v2-resources.ts';
import { webSocketApi } from './websocket-api.ts';

const EXECUTE_API = new RegExp(`(https|wss)://(\\w+)\\.execute-api\\.${REGION}\\.amazonaws\\.com`, 'g');

export const shortId = ({ name }: Wanted) => name.slice(-10);

function handlersFor(api: Api, { type, properties }: Wanted<ApiProperties>): Handlers {
  if (type === 'AWS::ApiGateway::RestApi') return restApi(api);
  return properties.ProtocolType === 'WEBSOCKET' ? webSocketApi(api) : httpApi(api);
}

/** Gives each API a port of its own. */
export class Gateways implements ResourceType<ApiProperties> {
  private readonly listeners = new Map<string, Listener>();
  private readonly world: Omit<Api, 'id'>;
  private readonly brokerListener: Listener;
  /** The ports that were promised before the deploy, by the API's key. */
  private readonly reserved = new Map<string, Listener>();

  constructor(world: Omit<Api, 'id'>, brokerListener: Listener) {
    this.world = world;
    this.brokerListener = brokerListener;
  }

  /** Gives the address that an API will have. The first to ask gets the broker's port. */
  async reserve(key: string): Promise<string> {
    const listener = this.reserved.get(key) ?? (this.reserved.size === 0 ? this.brokerListener : await listen(0));
    this.reserved.set(key, listener);
    return `http://localhost:${listener.port}`;
  }

  /** Unless another has it, the broker's port goes to the first API with a `/login` route. */
  findBroker(stacks: Stack[]): void {
    for (const { name, template } of stacks) {
      for (const { Properties } of Object.values(template.Resources ?? {})) {
        if (Properties?.RouteKey !== 'GET /login' || this.reserved.size > 0) continue;
        const logicalId = (Properties.ApiId as { Ref: string }).Ref;
        this.reserved.set(keyOf({ stack: name, logicalId }), this.brokerListener);
      }
    }
  }

  async apply(wanted: Wanted<ApiProperties>, previous?: Resource) {
    const id = shortId(wanted);
    let listener = this.listeners.get(id);
    if (!listener) {
      const lastPort = Number(previous?.attributes?.port ?? 0);
      listener = this.reserved.get(keyOf(wanted)) ?? (await listen(lastPort).catch(() => listen(0)));
      listener.serve(handlersFor({ ...this.world, id }, wanted));
      this.listeners.set(id, listener);
    }
    const { port } = listener;
    const ApiEndpoint = `${wanted.properties.ProtocolType === 'WEBSOCKET' ? 'ws' : 'http'}://localhost:${port}`;
    return { ref: id, attributes: { ApiId: id, RestApiId: id, RootResourceId: `${id}root`, ApiEndpoint, port } };
  }

  async remove({ ref }: Resource): Promise<void> {
    const listener = this.listeners.get(ref);
    this.listeners.delete(ref);
    if (listener !== this.brokerListener) await listener?.close();
  }

  localize(text: string): string {
    return text.replace(EXECUTE_API, (address, scheme: string, id: string) => {
      const port = this.listeners.get(id)?.port;
      return port ? `${scheme === 'wss' ? 'ws' : 'http'}://localhost:${port}` : address;
    });
  }

  async close(): Promise<void> {
    const all = new Set([...this.listeners.values(), ...this.reserved.values()]);
    await Promise.all([...all].map((listener) => listener.close()));
  }
}
