import type { Command } from 'commander';
import type { Tenant } from '../../admin-client/index.ts';
import { adminCommand, withExamples } from './command.ts';
import { addEntryCommands } from './entries.ts';

export function addTenantCommands(program: Command): void {
  const group = program.command('tenants').description('manage customers');
  addEntryCommands<Tenant>(group, {
    noun: 'tenant',
    columns: { 'Display name': ({ settings }) => settings.displayName },
    flags: [['--display-name <text>', 'the name on its sign-in page']],
  });
  const description = "delete the people that a removed tenant, or a tenant's removed connections, left behind";
  adminCommand(group, 'erase <name>', description, async ({ admin, args: [name], print }) => {
    const erased = await admin.tenants.erase(name);
    print(
      erased,
      erased.records === 0
        ? `Nothing was erased: there is no former user of a tenant called ${name}.`
        : `Former users of ${name} erased: ${erased.users}. Records deleted: ${erased.records}. Anyone who has a connection stays.`,
    );
  });
  withExamples(
    group,
    'tenants add acme --display-name "Acme Ltd" --stack Gatehouse',
    'tenants disable acme --stack Gatehouse',
  );
}
