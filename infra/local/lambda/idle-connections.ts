// Lambda purges idle connections while an instance is frozen. Nothing tells the instance: it finds out when it writes.
import { Socket } from 'node:net';

/** AWS names no figure. */
const PURGED_AFTER_MS = 30_000;

const connectionReset = () => Object.assign(new Error('write ECONNRESET'), { code: 'ECONNRESET', syscall: 'write' });

/** Watches every connection that this thread opens. */
export function watchConnections(): { freeze(): void; thaw(): void } {
  const open = new Map<Socket, { bytes: number; usedAt: number }>();
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on the socket below
  Socket.prototype.connect = new Proxy(Socket.prototype.connect, {
    apply(connect, socket: Socket, options) {
      socket.once('close', () => open.delete(socket));
      open.set(socket, { bytes: 0, usedAt: Date.now() });
      return Reflect.apply(connect, socket, options) as Socket;
    },
  });

  return {
    freeze() {
      for (const [socket, last] of open) {
        const bytes = socket.bytesRead + socket.bytesWritten;
        if (bytes !== last.bytes) open.set(socket, { bytes, usedAt: Date.now() });
      }
    },
    thaw() {
      for (const [socket, { usedAt }] of open) {
        if (Date.now() - usedAt < PURGED_AFTER_MS) continue;
        socket._write = (_chunk, _encoding, done) => done(connectionReset());
        socket._writev = (_chunks, done) => done(connectionReset());
      }
    },
  };
}
