// A WebSocket API's `@connections`, through which a function sends to a client or closes its socket.
import type { WebSocket } from 'ws';
import { Refusal, type Api, type GatewayRequest, type GatewayResponse } from './exchange.ts';
import { executeArn } from './integration.ts';
import { verifyCaller } from './signature.ts';

export interface OpenSocket {
  socket: WebSocket;
  connectedAt: number;
}

export function manageConnection(api: Api, request: GatewayRequest, open: Map<string, OpenSocket>): GatewayResponse {
  const { method, path, body } = request;
  const [, stage, id = ''] = /^\/([^/]+)\/(?:@|%40)connections\/([^/]+)$/.exec(path) ?? [];
  if (!stage) throw new Refusal(426, 'Upgrade Required');
  const resource = executeArn(api, `${stage}/${method}/@connections/${id}`);
  verifyCaller(api, request, resource, 'execute-api:ManageConnections');

  const { socket, connectedAt = 0 } = open.get(id) ?? {};
  if (!socket) return { status: 410, headers: [['x-amzn-errortype', 'GoneException']], body: '{}' };
  if (method === 'POST') socket.send(body.toString());
  if (method === 'DELETE') socket.close();
  const description = method === 'GET' ? JSON.stringify({ connectedAt: new Date(connectedAt) }) : undefined;
  return { status: method === 'DELETE' ? 204 : 200, headers: [], body: description };
}
