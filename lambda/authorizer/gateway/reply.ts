import type { AuthorizationError } from '../errors.ts';
import { contextOf, socketContextOf, type GatewayContext } from '../identity.ts';
import type { Verified } from '../jwt.ts';
import type { GatewayCall, GatewayEvent } from './event.ts';

/**
 * The policy covers the whole stage. The caller chooses the path, which may be too long for a policy or hold `*`,
 * and a cached policy is reused only on its own route, since the route is part of the cache's key.
 */
function policy(effect: 'Allow' | 'Deny', { methodArn = '' }: GatewayEvent, context: GatewayContext) {
  const stage = methodArn.split('/', 2).join('/');
  return {
    principalId: context.sub ?? 'refused',
    policyDocument: {
      Version: '2012-10-17',
      Statement: [{ Action: 'execute-api:Invoke', Effect: effect, Resource: `${stage}/*` }],
    },
    context,
  };
}

export function allow(event: GatewayEvent, { kind }: GatewayCall, verified: Verified) {
  const { identity, encoded } = verified;
  const context =
    kind === 'websocket' ? socketContextOf(identity) : (verified.context ??= contextOf(identity, encoded));
  return kind === 'http' ? { isAuthorized: true, context } : policy('Allow', event, context);
}

export function refuse(event: GatewayEvent, { kind }: GatewayCall, refusal: AuthorizationError, cached: boolean) {
  // A gateway's 401 carries nothing from us, so a level that is too low is a 403, which can name the level.
  const unauthenticated = refusal.status === 401 && refusal.code !== 'level_too_low';
  if (kind === 'http') {
    // An HTTP API turns this into a 401 only where the authorizer has no identity source, and so no cache.
    return unauthenticated && !cached ? { errorMessage: 'Unauthorized' } : { isAuthorized: false };
  }
  // REST and WebSocket APIs answer 401 for exactly this text.
  if (unauthenticated && kind !== 'http-1.0') throw new Error('Unauthorized');
  return policy('Deny', event, { error: refusal.error ?? '', challenge: refusal.challenge, ...refusal.needs });
}
