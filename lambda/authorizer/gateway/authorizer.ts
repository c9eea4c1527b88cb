import { createAuthenticator } from '../authenticator.ts';
import { AuthorizationError } from '../errors.ts';
import { checkTrustOptions } from '../options.ts';
import type { StaleCopy } from '../remote-copy.ts';
import { checkRule, enforceRule, type Rule } from '../rules.ts';
import { callOf, type GatewayCall, type GatewayEvent } from './event.ts';
import { lookUpLevel } from './level-lookup.ts';
import { allow, refuse } from './reply.ts';
import { FAILURE_METRIC, STALE_METRICS, type GatewaySettings } from './settings.ts';
import { log, metric } from './telemetry.ts';

/** Answers one API's authorizer events. Whatever is no verdict on the caller is thrown: a 500, and never cached. */
export function createGatewayAuthorizer({ trust, cached, levels, ...settings }: GatewaySettings) {
  checkTrustOptions(trust, []);
  const rules = new Map(Object.entries(settings.rules));
  rules.forEach((rule) => checkRule(rule));

  const onStale = ({ what, ageSeconds, message }: StaleCopy) =>
    log('WARN', { message, ...metric(trust.audience, STALE_METRICS[what], 'Seconds', ageSeconds) });
  const authenticate = createAuthenticator(trust, { now: () => Date.now(), onStale });

  function ruleFor({ routeKeys }: GatewayCall): Rule {
    for (const key of routeKeys) {
      const rule = rules.get(key);
      if (rule) return rule;
    }
    throw new AuthorizationError('route_unknown', 'This route has no rule. Guard it through GatehouseAuthorizer.');
  }

  return async function authorize(event: GatewayEvent) {
    if (event.type === undefined) return lookUpLevel(levels, event.rawQueryString);

    const call = callOf(event);
    try {
      const rule = ruleFor(call);
      const verified = await authenticate(call);
      const { identity } = verified;
      if (cached && identity.fingerprint !== undefined) {
        // The cache's key holds no cookie, so a cached "yes" would let the token in without it.
        throw new AuthorizationError('fingerprint_not_cacheable', 'A token with a fingerprint needs cacheTtl off.');
      }
      enforceRule(rule, identity);
      return allow(event, call, verified);
    } catch (error) {
      const known = error instanceof AuthorizationError ? error : undefined;
      const fields = {
        code: known?.code ?? 'internal_error',
        message: known?.message,
        route: call.routeKeys[0],
        requestId: event.requestContext?.requestId,
      };
      if (known && known.status < 500) {
        log('INFO', fields);
        return refuse(event, call, known, cached);
      }
      log('ERROR', { ...fields, ...metric(trust.audience, FAILURE_METRIC, 'Count', 1) });
      throw error;
    }
  };
}
