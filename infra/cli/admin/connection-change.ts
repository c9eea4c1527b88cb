// What `connections change` has beyond other changes: a dry run, and the choice of what becomes of the users.
import { Option, type Command } from 'commander';
import type { ChangeOptions, Connection, DryRun, Effect } from '../../admin-client/index.ts';
import { printLines, printTable, printWarning } from '../output.ts';
import type { Call } from './command.ts';
import { assertAnySetting } from './entries.ts';
import type { Settings } from './settings.ts';

interface Options {
  revision?: number;
  dryRun?: boolean;
  keepUsers?: boolean;
  newUsers?: boolean;
}

export function addChangeOptions(command: Command): void {
  command
    .option('--dry-run', 'say who would gain or lose what, and change nothing')
    .option('--keep-users', 'confirm a new IdP or subject rule: each subject is the same person as before')
    .addOption(
      new Option('--new-users', 'confirm a new IdP or subject rule: everyone becomes a new user').conflicts(
        'keepUsers',
      ),
    );
}

function wordsFor({ change, of, name }: Effect): string {
  if (of === 'session') return 'be signed out';
  if (of === 'user') return 'be left behind, to sign in as new users';
  if (of === 'lock-out') return 'no longer be locked out';
  return of === 'email_verified' ? `${change} email_verified` : `${change} the ${of} ${name}`;
}

function effectRow(effect: Effect): string[] {
  const { people, examples } = effect;
  const named = examples.map(({ email, name, sub }) => email ?? name ?? sub).join(', ');
  const more = people > examples.length ? ` and ${people - examples.length} more` : '';
  return [`  ${people} would ${wordsFor(effect)}:`, named + more];
}

function printDryRun({ signedIn, effects, revokesTokens, identityChange }: DryRun, { declaredBy }: Connection): void {
  printLines(`Nothing was changed. ${signedIn === 1 ? '1 person is' : `${signedIn} people are`} signed in.`);
  if (effects.length > 0) printTable(effects.map(effectRow));
  else printLines('Nobody would gain or lose a role or a level, or be signed out.');
  if (!identityChange) {
    if (revokesTokens)
      printLines('', "The connection's tokens would be refused within 5 seconds, and apps would refresh.");
    return;
  }
  printLines('', 'It would change who the subjects are:');
  printTable([
    ['  From', identityChange.from],
    ['  To', identityChange.to],
  ]);
  if (identityChange.confirmed) return;
  if (declaredBy === 'stack') printLines('To deploy that, set keepUsersFor or newUsersFor to the text after "To".');
  else printLines('It would be refused without --keep-users or --new-users.');
}

export async function changeConnection(call: Call<Options>, settings: Settings): Promise<Connection | undefined> {
  const {
    admin,
    args: [name],
    options: { revision, dryRun, keepUsers, newUsers },
    command,
    print,
  } = call;
  const options: ChangeOptions = { revision, users: keepUsers ? 'keep' : newUsers ? 'new' : undefined };
  // By itself, a confirmation accepts the IdP that the metadata URL now describes.
  if (!options.users) assertAnySetting(settings, command);
  if (!dryRun) return admin.connections.change(name, settings, options);
  const [effect, connection] = await Promise.all([
    admin.connections.dryRun(name, settings, options),
    admin.connections.show(name),
  ]);
  print(effect, () => printDryRun(effect, connection));
  effect.warnings.forEach(printWarning);
  return undefined;
}
