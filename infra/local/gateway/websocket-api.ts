import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer, type WebSocket } from 'ws';
import { randomHex } from '../account.ts';
import { messageOf } from '../errors.ts';
import type { Handlers } from '../loopback.ts';
import { Authorizers, flattened, identitySourceValues, valueAt } from './authorizers.ts';
import { manageConnection, type OpenSocket } from './connections-api.ts';
import { partsV1 } from './events.ts';
import {
  asRefusal,
  headerOf,
  notRunHere,
  proxyResponse,
  readHead,
  readRequest,
  Refusal,
  send,
  unlessEmpty,
} from './exchange.ts';
import type { Api, GatewayRequest, GatewayResponse } from './exchange.ts';
import { executeArn, invoke } from './integration.ts';
import { findStage } from './paths.ts';
import { authorizerOf, integrationOf, routesOf, settingsOf, stagesOf, type RouteProperties } from './v2-resources.ts';

const MAX_MESSAGE_BYTES = 128 * 1024;

interface Connection {
  request: GatewayRequest;
  stage: string;
  stageVariables?: Record<string, string>;
  /** What every event of this connection carries in its `requestContext`. */
  context: { connectionId: string; connectedAt: number; messageDirection: 'IN'; authorizer?: object };
}

/** A WebSocket API. Only `$connect` is authorized; later messages carry what its authorizer said. */
export function webSocketApi(api: Api): Handlers {
  const authorizers = new Authorizers(api);
  const open = new Map<string, OpenSocket>();
  const routeFor = (key: unknown) => routesOf(api).find(({ properties }) => properties.RouteKey === key);

  function eventOf({ request, stage, stageVariables, context }: Connection, routeKey: string, eventType: string) {
    const { requestContext, ...parts } = partsV1(api, request, stage);
    return { parts, stageVariables, requestContext: { ...requestContext, ...context, routeKey, eventType } };
  }

  async function call(connection: Connection, route: RouteProperties, eventType: string, rest: object) {
    const { parts, ...event } = eventOf(connection, route.RouteKey, eventType);
    const target = { ...integrationOf(api, route), source: `${connection.stage}/${route.RouteKey}` };
    const invoked = await invoke(api, target, { ...event, ...rest, isBase64Encoded: false });
    if (invoked.failure) throw new Refusal(invoked.failure === 'forbidden' ? 500 : 502, 'Internal server error');
    return invoked.result;
  }

  function responseOf(result: unknown): GatewayResponse {
    try {
      return proxyResponse(result, () => []);
    } catch (error) {
      api.warn(`A WebSocket route's result is malformed: ${messageOf(error)}.`);
      throw new Refusal(502, 'Internal server error');
    }
  }

  async function connect(request: GatewayRequest): Promise<{ connection: Connection; protocol?: string }> {
    const { stage } = findStage(stagesOf(api), request.path);
    if (!stage) throw new Refusal(403, 'Forbidden');
    const context = { connectionId: randomHex(16), connectedAt: api.clock.now(), messageDirection: 'IN' as const };
    const connection: Connection = { request, stage: stage.StageName, stageVariables: stage.StageVariables, context };
    const { properties: route, skipped } = routeFor('$connect') ?? {};
    if (!route) return { connection };
    if (skipped) throw notRunHere('authorization');

    const { parts, ...event } = eventOf(connection, '$connect', 'CONNECT');
    if (route.AuthorizationType === 'CUSTOM') {
      const { authorizer, sources } = authorizerOf(api, route, 'websocket');
      const methodArn = executeArn(api, `${stage.StageName}/$connect`);
      const asked = { type: 'REQUEST', methodArn, ...parts, ...event, stageVariables: stage.StageVariables ?? {} };
      const grant = await authorizers.check(
        authorizer,
        identitySourceValues(sources, request, event),
        methodArn,
        asked,
      );
      connection.context.authorizer = flattened(grant);
    }
    const given = Object.fromEntries(Object.entries(parts).filter(([, part]) => unlessEmpty(part)));
    const response = responseOf(await call(connection, route, 'CONNECT', given));
    if (response.status >= 300) throw new Refusal(response.status, STATUS_CODES[response.status] ?? '');
    return { connection, protocol: headerOf(response, 'sec-websocket-protocol') };
  }

  async function receive(connection: Connection, body: string): Promise<string | undefined> {
    const selection = settingsOf(api)?.RouteSelectionExpression?.replace(/^\$\{?request\.body\.|\}$/g, '') ?? '';
    const key = valueAt(parsed(body), selection);
    const route = (typeof key === 'string' && !key.startsWith('$') ? routeFor(key) : undefined) ?? routeFor('$default');
    if (!route) throw new Refusal(403, 'Forbidden');
    const result = await call(connection, route.properties, 'MESSAGE', { body });
    const twoWay = api.resources.ofType('AWS::ApiGatewayV2::RouteResponse', { RouteId: route.ref }).length > 0;
    return twoWay ? responseOf(result).body?.toString() : undefined;
  }

  function serve(socket: WebSocket, connection: Connection): void {
    const { connectionId, connectedAt } = connection.context;
    open.set(connectionId, { socket, connectedAt });
    socket.on('error', () => socket.terminate());
    socket.on('message', (data: Buffer, isBinary) => {
      if (isBinary) return socket.close(1003);
      void receive(connection, data.toString())
        .catch((error) => JSON.stringify({ message: messageOf(error), connectionId }))
        .then((reply) => reply && socket.send(reply));
    });
    socket.on('close', () => {
      open.delete(connectionId);
      const route = routeFor('$disconnect')?.properties;
      // AWS, too, promises only to try.
      if (route) call(connection, route, 'DISCONNECT', {}).catch(() => {});
    });
  }

  return {
    async request(incoming, outgoing) {
      const response = readRequest(incoming).then((request) => manageConnection(api, request, open));
      send(outgoing, await response.catch((error) => asRefusal(error).response));
    },
    async upgrade(incoming, socket, head) {
      try {
        const { connection, protocol } = await connect(readHead(incoming));
        const handleProtocols = () => protocol || false;
        const server = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES, handleProtocols });
        server.handleUpgrade(incoming, socket, head, (opened) => serve(opened, connection));
      } catch (error) {
        refuseHandshake(socket, asRefusal(error));
      }
    },
  };
}

function parsed(body: string): unknown {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}

function refuseHandshake(socket: Duplex, { status, response: { body = '' } }: Refusal): void {
  const head = [`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, 'connection: close', 'content-type: application/json'];
  socket.end([...head, `content-length: ${Buffer.byteLength(body)}`, '', body].join('\r\n'));
}
