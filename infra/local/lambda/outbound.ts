// Where the TLS connections of a user's own function may lead. This runs inside its thread.
import { syncBuiltinESMExports } from 'node:module';
import { connect, Socket } from 'node:net';
import tls, { type ConnectionOptions } from 'node:tls';
import { holdsPlaceholder } from '../cloudformation/placeholders.ts';

const AWS_HOST = /\.(amazonaws\.com(\.cn)?|(api|on)\.aws)\.?$/i;

function refusal(host: string): Socket {
  const cause = holdsPlaceholder(host) ? 'stands for a resource that was skipped' : 'is at AWS';
  const socket = new Socket();
  // It stays unconnected until its user has had time to listen for the error.
  Object.assign(socket, { connecting: true });
  setImmediate(() => socket.destroy(new Error(`The local runner does not connect to ${host}, which ${cause}.`)));
  return socket;
}

function withoutTls(host: string, port: number): Socket {
  const socket = connect({ host, port }, () => socket.emit('secureConnect'));
  return socket;
}

/** Gives a function to call with each event. */
export function keepConnectionsLocal(): (event: unknown) => void {
  const gateways = new Set<unknown>();
  tls.connect = new Proxy(tls.connect, {
    apply(original, self, given: [ConnectionOptions | number]) {
      const { host = '', port } = typeof given[0] === 'object' ? given[0] : {};
      // Some clients pass over AWS_ENDPOINT_URL: SQS's goes to the host of the queue's URL.
      if (AWS_HOST.test(host) || holdsPlaceholder(host)) return refusal(host);
      // A WebSocket handler answers at `https://${domainName}/${stage}`, and a local API has no certificate.
      if (host === 'localhost' && gateways.has(`${host}:${port}`)) return withoutTls(host, Number(port));
      return Reflect.apply(original, self, given) as Socket;
    },
  });
  syncBuiltinESMExports();
  return (event) =>
    gateways.add((event as { requestContext?: { domainName?: string } } | null)?.requestContext?.domainName);
}
