import { Agent as HttpAgent, type ClientRequest } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { closeIdleSockets } from '../authorizer/idle-sockets.ts';

/** The SDK's own choice. */
const POOL = { keepAlive: true, maxSockets: 50 };

/** Node calls this for every request, and leaves it out of its types. */
interface Pool {
  addRequest(request: ClientRequest, options: object): void;
}

function withoutDeadSockets<Agent extends HttpAgent>(agent: Agent): Agent {
  const addRequest = (agent as Agent & Pool).addRequest.bind(agent);
  return Object.assign(agent, {
    addRequest(request, options) {
      closeIdleSockets(agent);
      // Sockets die together, and each retry would take the next one.
      request.once('error', () => closeIdleSockets(agent, 0));
      addRequest(request, options);
    },
  } satisfies Pool);
}

/** For the `requestHandler` of every SDK client. */
export const agents = {
  httpAgent: withoutDeadSockets(new HttpAgent(POOL)),
  httpsAgent: withoutDeadSockets(new HttpsAgent(POOL)),
};
