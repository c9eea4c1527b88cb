import { canonicalDomain } from '../config/values.ts';
import { findBy } from './entries.ts';

export function domainOf(email: string | undefined): string | undefined {
  const [, domain] = /^[^@\s]+@([^@\s]+)$/.exec(email?.trim() ?? '') ?? [];
  return domain && canonicalDomain(domain);
}

/** Whether the e-mail address must sign in at its company's IdP, and never by password or link. */
export async function isSsoOnly(email: string | undefined): Promise<boolean> {
  const domain = domainOf(email);
  return (
    domain !== undefined && (await findBy('connection', 'domain', domain)).some(({ settings }) => settings.ssoOnly)
  );
}
