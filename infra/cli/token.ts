import type { Command } from 'commander';
import { groupsIn } from '../demo/idp/people.ts';
import type { TokenRequest } from '../demo/token-request.ts';
import { temporaryDataDirectories, wasStartedHere } from '../local/temporary-data.ts';
import { withExamples } from './admin/command.ts';
import { printJson, printLines, printWarning, subcommand, type OutputOptions } from './output.ts';

interface TokenOptions extends OutputOptions, TokenRequest {
  data?: string;
  group?: string[];
}

export function addTokenCommand(program: Command): void {
  const command = subcommand(
    program,
    'token',
    'sign in to `gatehouse dev --demo-idp` as anyone, and print the access token',
  )
    .requiredOption('--email <address>', 'whom to sign in')
    .option('--connection <name>', 'the SAML connection (default: the only one)')
    .option('--groups <names>', 'their groups, with commas between them', (text, earlier: string[] = []) => [
      ...earlier,
      ...groupsIn(text),
    ])
    .option('--group <name>', 'one group, whose name may hold commas (repeatable)', (name, earlier: string[] = []) => [
      ...earlier,
      name,
    ])
    .option('--level <name>', "one of the connection's levels")
    .option('--app <name>', "the app (default: the connection's defaultApp, or else the first that admits it)")
    .option('--data <dir>', 'the directory of a running `gatehouse dev --data` (default: the one that runs without)')
    .action(token);
  withExamples(command, 'token --connection acme --email alice@acme.example --groups staff,admins');
}

async function runningDirectory(): Promise<string> {
  const { findStack } = await import('../admin-client/index.ts');
  const running: Record<'data' | 'issuer', string>[] = [];
  for (const data of temporaryDataDirectories()) {
    const found = await findStack({ data }).catch(() => undefined);
    if (found) running.push({ data, issuer: found.issuer });
  }
  const here = running.filter(({ data }) => wasStartedHere(data));
  const [only] = [here, running].find(({ length }) => length === 1) ?? [];
  if (only) return only.data;
  if (running.length === 0)
    throw new Error('No `gatehouse dev` was found. Start one with --demo-idp, or give the --data that it runs with.');
  const choices = running.map(({ data, issuer }) => `  --data ${data}  (${issuer})`);
  throw new Error(['More than one `gatehouse dev` is running. Choose one:', ...choices].join('\n'));
}

async function token({ json, data, group = [], groups = [], ...request }: TokenOptions): Promise<void> {
  const { LocalSignIn } = await import('../demo/sign-in.ts');
  const signIn = await LocalSignIn.to(data ?? (await runningDirectory()), printWarning);
  const signingIn = signIn.token({ ...request, groups: [...groups, ...group] });
  const { access_token, token_type, expires_in } = await signingIn.finally(() => signIn.close());
  if (json) printJson({ access_token, token_type, expires_in });
  else printLines(access_token);
}
