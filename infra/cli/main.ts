#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { addAdminCommands } from './admin/index.ts';
import { withSharedOptionsLast } from './arguments.ts';
import { addDevCommand } from './dev.ts';
import { addExplainCommand } from './explain.ts';
import { addInitCommand } from './init.ts';
import { addInspectCommand } from './inspect.ts';
import { printFailure, printJson } from './output.ts';
import { addTokenCommand } from './token.ts';

const program = new Command('gatehouse')
  .description('Single sign-on that runs in your own AWS account.')
  .version(manifest.version)
  .enablePositionalOptions()
  .exitOverride();

// Each command imports what is heavy inside its action, so that --help is instant.
addInitCommand(program);
addDevCommand(program);
addTokenCommand(program);
addInspectCommand(program);
addExplainCommand(program);
addAdminCommands(program);

// A reader that stops early, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? undefined : 1));

try {
  await program.parseAsync(withSharedOptionsLast(program, process.argv.slice(2)), { from: 'user' });
} catch (error) {
  const json = process.argv.includes('--json');
  process.exitCode = error instanceof CommanderError ? error.exitCode : 1;
  // Commander has already written its own message to standard error.
  if (!(error instanceof CommanderError)) printFailure(error, { json });
  else if (json && error.exitCode !== 0) printJson({ code: 'usage', detail: error.message.replace(/^error: /, '') });
}
