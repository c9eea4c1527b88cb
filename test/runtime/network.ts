// Stands between the functions and AWS's services. It forgets an idle connection in silence, and resets it at its next use.
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

export async function startForgetfulNetwork(target: () => string, idleMs: number) {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    const { hostname, port } = new URL(target());
    const upstream = connect({ host: hostname, port: Number(port), noDelay: true });
    let usedAt = Date.now();
    for (const end of [socket, upstream]) {
      sockets.add(end);
      end.on('error', () => {}).on('close', () => [socket, upstream].forEach((each) => each.destroy()));
    }
    upstream.on('data', (chunk) => {
      usedAt = Date.now();
      socket.write(chunk);
    });
    socket.on('data', (chunk) => {
      if (Date.now() - usedAt < idleMs) return void upstream.write(chunk);
      network.resets++;
      socket.resetAndDestroy();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const network = {
    url: `http://127.0.0.1:${server.address().port}`,
    resets: 0,
    stop() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
  return network;
}
