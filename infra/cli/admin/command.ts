// What the subcommands that manage a running stack have in common.
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { AdminClient, FoundStack } from '../../admin-client/index.ts';
import { printJson, printLines, subcommand, type OutputOptions } from '../output.ts';

interface StackOptions extends OutputOptions {
  stack?: string;
  region?: string;
  profile?: string;
  data?: string;
}

export interface Call<Options> {
  admin: AdminClient;
  issuer: string;
  demoApi?: string;
  args: [string, string];
  options: Options & OutputOptions;
  command: Command;
  /** Prints a result: as JSON for `--json`, and otherwise for people. */
  print: <Result>(result: Result, forPeople: string | ((result: Result) => void)) => void;
}

export const withExamples = (command: Command, ...examples: string[]) =>
  command.addHelpText('after', ['\nExamples:', ...examples.map((each) => `  gatehouse ${each}`)].join('\n'));

async function locate(command: Command): Promise<FoundStack> {
  const { stack, region, profile, data } = command.opts<StackOptions>();
  const { findStack } = await import('../../admin-client/index.ts');
  if (data) return findStack({ data });
  if (stack) return findStack({ stack, region, profile });
  return command.error('error: give --stack NAME for a stack on AWS, or --data DIR for one that `gatehouse dev` runs');
}

export function adminCommand<Options = object>(
  parent: Command,
  nameAndArguments: string,
  description: string,
  action: (call: Call<Options>) => Promise<void>,
): Command {
  const command = subcommand(parent, nameAndArguments, description);
  const where = [
    new Option('--stack <name>', 'the CloudFormation stack'),
    new Option('--region <region>', 'its Region (default: as the AWS CLI finds it)'),
    new Option('--profile <name>', 'the AWS profile (default: as the AWS CLI finds it)'),
    new Option('--data <dir>', 'the directory of a running `gatehouse dev --data`').conflicts('stack'),
  ];
  for (const option of where) command.addOption(option.helpGroup('Which stack:'));

  return command.action(async () => {
    const options = command.opts<Options & OutputOptions>();
    const [found, { createAdminClient }] = await Promise.all([locate(command), import('../../admin-client/index.ts')]);
    await action({
      admin: createAdminClient(found),
      issuer: found.issuer,
      demoApi: found.demoApi,
      args: command.args as [string, string],
      options,
      command,
      print(result, forPeople) {
        if (options.json) printJson(result);
        else if (typeof forPeople === 'string') printLines(forPeople);
        else forPeople(result);
      },
    });
  });
}

const UNIT_SECONDS: Record<string, number> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400 };

export function parseSeconds(text: string): number {
  const [, count, unit = ''] = /^(\d{1,9})([smhd]?)$/.exec(text.trim()) ?? [];
  if (!count) throw new InvalidArgumentError('Write it like 90s, 15m, 12h or 7d.');
  return Number(count) * UNIT_SECONDS[unit]!;
}

export function parseCount(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 1 or more.');
  return Number(text);
}
