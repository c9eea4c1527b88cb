// The subcommands that connections, tenants and apps have alike.
import type { Command } from 'commander';
import type { AdminClient, Entries, Tenant } from '../../admin-client/index.ts';
import { printLines, printTable, printWarning } from '../output.ts';
import { adminCommand, parseCount, parseSeconds, type Call } from './command.ts';
import { listCommand, printItem, type Columns } from './listing.ts';
import { addSettingOptions, keysNotSet, settingRows, settingsFrom, type Flag, type Settings } from './settings.ts';

type AnyEntry = Omit<Tenant, 'settings'> & { settings: object; warnings?: string[]; users?: 'keep' | 'new' };

interface Kind<Entry> {
  noun: 'connection' | 'tenant' | 'app';
  /** What `list` shows beside the name and the state. */
  columns: Columns<Entry>;
  flags: Flag[];
  /** Completes the settings that were given. `current` is there for a change. */
  prepare?: (settings: Settings, command: Command, current?: () => Promise<Entry>) => Promise<Settings>;
  /** Takes the place of the plain change, and gives nothing if it changed nothing. */
  change?: (call: Call<{ revision?: number }>, settings: Settings) => Promise<Entry | undefined>;
  state?: (entry: Entry) => string | undefined;
  /** What follows `add` and `show`. */
  printMore?: (entry: Entry) => void;
}

const USERS = {
  keep: ' Its sessions have ended, and it keeps its users.',
  new: ' Its sessions have ended, and any users that it had are now former users.',
};

export function assertAnySetting(settings: Settings, command: Command): void {
  if (Object.keys(settings).length === 0) command.error('error: give at least one setting to change');
}

export function addEntryCommands<Entry extends AnyEntry>(group: Command, kind: Kind<Entry>) {
  const { noun, flags, prepare = (settings) => Promise.resolve(settings), printMore } = kind;
  // The API checks the settings, so here they are only passed on.
  const api = (admin: AdminClient) => admin[`${noun}s`] as unknown as Entries<Entry, Settings, { tenant?: string }>;
  const columns: Columns<Entry> = {
    Name: ({ name }) => name,
    State: (entry) => (entry.enabled ? (kind.state?.(entry) ?? 'enabled') : 'disabled'),
    ...kind.columns,
    'Declared by': ({ declaredBy }) => declaredBy,
  };
  const details: Columns<Entry> = {
    ...columns,
    ID: ({ id }) => id,
    Revision: ({ revision }) => revision,
    Changed: ({ updatedAt }) => updatedAt,
    Expires: ({ expiresAt }) => expiresAt,
  };

  const add = adminCommand<{ disabled?: boolean; expiresIn?: number }>(
    group,
    'add <name>',
    `add ${noun === 'app' ? 'an' : 'a'} ${noun}`,
    async ({ admin, args: [name], options: { disabled, expiresIn }, command, print }) => {
      const settings = await prepare(await settingsFrom(command, flags), command);
      const added = await api(admin).add(name, settings, { enabled: !disabled, expiresInSeconds: expiresIn });
      print(added, () => {
        printLines(`Added the ${noun} ${name}.`);
        printMore?.(added);
      });
      added.warnings?.forEach(printWarning);
    },
  )
    .option('--disabled', 'add it disabled')
    .option('--expires-in <time>', 'make it a throwaway, which works only with other throwaways', parseSeconds);

  const list = listCommand<Entry, { tenant?: string }>(group, 'list', `list the ${noun}s`, columns, (call, paging) =>
    api(call.admin).list({ ...paging, tenant: call.options.tenant }),
  );
  if (noun !== 'tenant') list.option('--tenant <name>', "only this tenant's");

  adminCommand(group, 'show <name>', `show one ${noun}`, async ({ admin, args: [name], print }) =>
    print(await api(admin).show(name), (entry) => {
      printItem(details, entry);
      const rows = settingRows(entry.settings);
      if (rows.length > 0) printLines('', 'Settings:');
      printTable(rows);
      printMore?.(entry);
    }),
  );

  const change = adminCommand<{ revision?: number }>(
    group,
    'change <name>',
    'change some settings, and keep the rest; a list is replaced whole',
    async (call) => {
      const {
        admin,
        args: [name],
        options: { revision },
        command,
        print,
      } = call;
      const settings = await prepare(await settingsFrom(command, flags), command, () => api(admin).show(name));
      const { unset } = command.opts<{ unset?: Settings }>();
      for (const key of unset ? keysNotSet(unset, (await api(admin).show(name)).settings) : [])
        printWarning(`${key} is not set, so --unset does nothing to it.`);
      if (!kind.change) assertAnySetting(settings, command);
      const changed = await (kind.change?.(call, settings) ?? api(admin).change(name, settings, { revision }));
      if (!changed) return;
      print(
        changed,
        `Changed the ${noun} ${name}. It is now at revision ${changed.revision}.${changed.users ? USERS[changed.users] : ''}`,
      );
      changed.warnings?.forEach(printWarning);
    },
  ).option('--revision <number>', 'refuse if it is no longer at this revision', parseCount);

  for (const [verb, done, description] of [
    ['disable', 'Disabled', 'stop its sign-ins, and refuse its tokens within 5 seconds'],
    ['enable', 'Enabled', 'allow its sign-ins again; older tokens stay refused'],
    ['remove', 'Removed', 'remove it, and refuse its tokens within 5 seconds'],
  ] as const) {
    adminCommand(group, `${verb} <name>`, description, async ({ admin, args: [name], print }) => {
      const entry = await api(admin)[verb](name);
      print(entry, `${done} the ${noun} ${name} (ID ${entry.id}).`);
    });
  }
  return { add: addSettingOptions(add, flags), change: addSettingOptions(change, flags) };
}
