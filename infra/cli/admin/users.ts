import { InvalidArgumentError, type Command } from 'commander';
import type { User } from '../../admin-client/index.ts';
import { adminCommand, withExamples } from './command.ts';
import { listCommand, listOrNothing, printItem, type Columns } from './listing.ts';

const COLUMNS: Columns<User> = {
  Sub: ({ sub }) => sub,
  State: ({ enabled, former }) => (former ? `former${enabled ? '' : ', disabled'}` : enabled ? 'enabled' : 'disabled'),
  Tenant: ({ tenant }) => tenant,
  'E-mail': ({ email }) => email,
  Links: ({ links }) => listOrNothing(links.map(({ connection, subject }) => `${connection}: ${subject}`)),
};

const printUser = (user: User) =>
  printItem({ ...COLUMNS, Name: ({ name }) => name, Created: ({ createdAt }) => createdAt }, user);

interface Link {
  connection: string;
  subject: string;
}

/** A script's unset variable must not come to mean everyone. */
function parseFilter(text: string): string {
  if (text.trim() === '') throw new InvalidArgumentError('It must not be empty.');
  return text;
}

const withLinkOptions = (command: Command) =>
  command
    .requiredOption('--connection <name>', 'the connection')
    .requiredOption('--subject <id>', "what its IdP calls the user: the NameID, or the connection's subjectAttribute");

export function addUserCommands(program: Command): void {
  const group = program.command('users').description('manage users, each known by its `sub`');

  withLinkOptions(
    adminCommand<Link & { email?: string; name?: string }>(
      group,
      'add',
      'add a user before their first sign-in',
      async ({ admin, options: { connection, subject, email, name }, print }) =>
        print(await admin.users.add({ connection, subject, email, name }), printUser),
    ),
  )
    .option('--email <address>', 'shown in lists until they sign in')
    .option('--name <text>', 'likewise');

  listCommand<User, Partial<Link> & { tenant?: string; former?: boolean }>(
    group,
    'list',
    'list users',
    COLUMNS,
    (call, paging) => {
      const { connection, tenant, subject, former } = call.options;
      return call.admin.users.list({ ...paging, connection, tenant, subject, former });
    },
  )
    .option('--tenant <name>', "only this tenant's", parseFilter)
    .option('--connection <name>', "only this connection's", parseFilter)
    .option('--subject <id>', 'with --connection: only the user whom its IdP calls this', parseFilter)
    .option('--former', 'only those whom no connection leads to any more');

  for (const [verb, description, done] of [
    ['show', 'show one user'],
    ['disable', 'lock a user out, and end their sessions', 'Disabled'],
    ['enable', 'let a user sign in again', 'Enabled'],
    ['remove', 'delete a user; a later sign-in makes a new one, unless createUsers is off', 'Deleted'],
  ] as const) {
    const command = adminCommand(group, `${verb} <sub>`, description, async ({ admin, args: [sub], print }) =>
      print(await admin.users[verb](sub), done ? `${done} the user ${sub}.` : printUser),
    );
    if (verb === 'remove') command.alias('delete');
  }

  withLinkOptions(
    adminCommand<Link>(
      group,
      'link <sub>',
      'let a user sign in at another connection of their tenant, with the same sub',
      async ({ admin, args: [sub], options: { connection, subject }, print }) =>
        print(await admin.users.link(sub, { connection, subject }), printUser),
    ),
  );
  adminCommand<Link>(
    group,
    'unlink <sub>',
    'take a link away, and end its sessions',
    async ({ admin, args: [sub], options, print }) =>
      print(await admin.users.unlink(sub, options.connection, options.subject), printUser),
  )
    .requiredOption('--connection <name>', 'the connection')
    .option('--subject <id>', "only this subject's link (default: all of the user's at that connection)");

  adminCommand(
    group,
    'erase <sub>',
    'delete a user with their sessions and traces; this cannot be undone',
    async ({ admin, args: [sub], print }) => {
      const erased = await admin.users.erase(sub);
      print(
        erased,
        erased.users > 0
          ? `Erased the user ${sub}. Records deleted: ${erased.records}.`
          : `There is no user ${sub}. Records of theirs deleted: ${erased.records}.`,
      );
    },
  );

  withExamples(
    group,
    'users add --connection acme --subject alice@acme.example --stack Gatehouse',
    'users list --connection acme --subject alice@acme.example --stack Gatehouse',
    'users link SUB --connection acme-okta --subject 00u1ab2cd3 --stack Gatehouse',
  );
}
