// Changes to a user's templates that point them at this machine.
import { isDeepStrictEqual } from 'node:util';
import { withoutFinalSlash } from '../../../lambda/authorizer/options.ts';
import { ACCOUNT, REGION } from '../account.ts';
import type { Stack, Template } from '../cloudformation/assembly.ts';

function rewritten(template: Template, change: (value: unknown) => unknown): Template {
  return JSON.parse(JSON.stringify(template, (_key, value: unknown) => change(value))) as Template;
}

const inText = (change: (text: string) => string) => (value: unknown) =>
  typeof value === 'string' ? change(value) : value;

/** A stack with an `env` has its account and Region written out in every ARN and address. */
export function moveToLocalAccount(stack: Stack): void {
  const [, account, region] = /^aws:\/\/([\w-]+)\/([\w-]+)$/.exec(stack.environment ?? '') ?? [];
  if (!account || !region) return;
  const [accounts, regions] = [
    new RegExp(`(?<=^|:)${account}(?=$|:)`, 'g'),
    new RegExp(`(?<=[:.])${region}(?=[:.])`, 'g'),
  ];
  const move = (text: string) => text.replace(accounts, ACCOUNT).replace(regions, REGION);
  stack.template = rewritten(stack.template, inText(move));
}

/** Replaces an issuer wherever it stands. One that is written out counts in every stack, and an expression in its own. */
export function replaceIssuer(stacks: Stack[], home: Stack, issuer: unknown, local: string): void {
  if (typeof issuer !== 'string') {
    home.template = rewritten(home.template, (value) => (isDeepStrictEqual(value, issuer) ? local : value));
    return;
  }
  // Not where it is only the start of another host or port.
  const address = new RegExp(`${withoutFinalSlash(issuer).replace(/[^\w]/g, '\\$&')}(?![\\w-]|[.:]\\w)`, 'g');
  const replace = inText((text) => text.replace(address, () => local));
  for (const stack of stacks) stack.template = rewritten(stack.template, replace);
}
