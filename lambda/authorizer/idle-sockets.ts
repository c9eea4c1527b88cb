// Lambda purges idle connections, and a frozen process never sees them close. Timers stand still too, so an agent's own
// `timeout` is no help: a socket's age is taken from the wall clock, just before it would be used.
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';

const MAX_IDLE_MS = 5000;

const watched = new WeakSet<Agent>();
const freedAt = new WeakMap<Socket, number>();

/** Closes the agent's pooled sockets that have been idle for `idleMs` or more. */
export function closeIdleSockets(agent: Agent, idleMs = MAX_IDLE_MS): void {
  // What a proxy's library puts in the global agent's place may have neither a pool nor events.
  if (!agent?.on) return;
  if (!watched.has(agent)) watched.add(agent.on('free', (socket: Socket) => freedAt.set(socket, Date.now())));
  for (const socket of Object.values(agent.freeSockets ?? {}).flat()) {
    if (socket && Date.now() - (freedAt.get(socket) ?? 0) >= idleMs) socket.destroy();
  }
}
