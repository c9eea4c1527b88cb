import { getDomain } from 'tldts';
import type { Config } from '../../../lambda/config/stack.ts';
import { isDeferred } from '../../../lambda/config/values.ts';

export function siteOf(url: string): string {
  const { protocol, hostname } = new URL(url);
  return `${protocol}//${getDomain(hostname, { allowPrivateDomains: true }) ?? hostname}`;
}

/** Finds the apps that could only use the session cookie, which their site will never be allowed to send. */
export function siteWarnings({ apps, domain, issuer = domain && `https://${domain.name}` }: Config): string[] {
  if (issuer && isDeferred(issuer)) return [];
  const reason = issuer
    ? `is on another site than ${issuer}`
    : 'is on another site, as every app is without a custom domain';
  return Object.entries(apps).flatMap(([name, { origins, redirectUris }]) => {
    const foreign = origins.find((origin) => !issuer || (!isDeferred(origin) && siteOf(origin) !== siteOf(issuer)));
    if (!foreign || redirectUris.length > 0) return [];
    return `App "${name}": ${foreign} ${reason}, so browsers will not send the session cookie to /token/refresh. Add redirectUris and use the authorization code flow, or put both under one domain.`;
  });
}
