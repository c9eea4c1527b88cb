import { attributesOf, subjectOf, valuesOf } from '../claims.ts';
import type { Answer, Identity, Party, Protocol } from '../types.ts';
import { attemptOf, codeIn, finishInTime, exchangeCode, requestCode } from './code-flow.ts';
import { providerOf } from './oauth2-presets.ts';

export const oauth2: Protocol<'oauth2'> = {
  start(party, request) {
    const { authorizationUrl, scopes, query } = providerOf(party.settings);
    return requestCode(party, authorizationUrl, request.handle, { scope: scopes.join(' '), ...query?.(request) });
  },

  finish: (party, answer) => finishInTime(finish(party, answer)),
};

async function finish(party: Party<'oauth2'>, answer: Answer): Promise<Identity> {
  const { settings, services } = party;
  const { checks } = answer;
  const { verifier } = attemptOf(answer).state;
  const { tokenUrl, clientAuth, userUrl, describeUser } = providerOf(settings);
  const tokens = await exchangeCode(party, { tokenUrl, clientAuth, code: codeIn(answer), verifier }, checks);
  const user = await describeUser({ ...tokens, userUrl, services, checks });

  const attributes = attributesOf(user.claims, checks);
  const emailVerified = settings.emailVerifiedAttribute
    ? valuesOf(attributes, settings.emailVerifiedAttribute).join() === 'true'
    : user.emailVerified;
  const subjectAttribute = settings.subjectAttribute ?? (Object.hasOwn(user.claims, 'sub') ? 'sub' : 'id');
  return {
    ...subjectOf({ attributes, emailVerified }, subjectAttribute, checks),
    attributes,
    emailVerified: emailVerified ?? false,
    // OAuth 2 says nothing of how or when the person authenticated.
    authnContexts: [],
  };
}
