import { deployment } from '../config/deployment.ts';
import { canonicalDomain } from '../config/values.ts';
import { derivedHandle } from '../runtime/crypto.ts';
import type { Connection, DomainHandle } from '../store/records.ts';
import { findBy, findEntry } from './entries.ts';

export function domainOf(email: string | undefined): string | undefined {
  const [, domain] = /^[^@\s]+@([^@\s]+)$/.exec(email?.trim() ?? '') ?? [];
  return domain && canonicalDomain(domain);
}

export const domainsOf = (emails: (string | undefined)[]) => [
  ...new Set(emails.flatMap((each) => domainOf(each) ?? [])),
];

/** It goes on while the connection is disabled, so that shutting an IdP out does not let passwords in. */
export const domainsClosedBy = ({ settings, switchedOnAt }: Connection) =>
  settings.ssoOnly && switchedOnAt ? settings.domains : [];

/** Whether the domain's people must sign in at their company's IdP, and never by password or link. */
export async function isClosed(domain: string, lookUp = { by: findBy, entry: findEntry }): Promise<boolean> {
  const closing = (await lookUp.by('connection', 'domain', domain)).find((each) => domainsClosedBy(each).length > 0);
  return closing !== undefined && Boolean((await lookUp.entry('tenant', closing.tenant))?.enabled);
}

export async function isSsoOnly(email: string | undefined): Promise<boolean> {
  const domain = domainOf(email);
  return domain !== undefined && isClosed(domain);
}

/** Until a domain is first closed, nothing is stored for it. The table's and the secret's random names keep it unguessable. */
export function domainHandleOf(domain: string, stored: DomainHandle | undefined): string {
  const { table: tableName, keySecrets } = deployment();
  return stored?.handle ?? derivedHandle(tableName, keySecrets.jwt, domain);
}
