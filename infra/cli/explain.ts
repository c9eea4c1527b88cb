import { InvalidArgumentError, Option, type Command } from 'commander';
import type { ExplainOptions } from './explain-message.ts';
import { printWarning, subcommand, type OutputOptions } from './output.ts';
import { printReport } from './report.ts';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?$/i;

export function addExplainCommand(program: Command): void {
  subcommand(program, 'explain', 'check a captured SAML response or WS-Federation token, offline')
    .argument('<message>', 'a file with XML, base64, a form body or a HAR recording, or - for standard input')
    .option('--metadata <file>', "the IdP's metadata")
    .option('--cert <file>', "the IdP's signing certificate, with --issuer or beside --metadata")
    .option('--issuer <id>', "the IdP's entity ID; with --metadata, it picks one from an aggregate")
    .requiredOption('--entity-id <id>', 'our entity ID (or realm)')
    .option('--acs-url <url>', 'where the response must be addressed to')
    .option('--key <file>', 'our private key (PEM, DER or .pfx), for what is encrypted')
    .addOption(new Option('--passphrase <text>', "that key's passphrase").env('GATEHOUSE_KEY_PASSPHRASE'))
    .option('--at <time>', 'the time to check against, such as 2030-01-31T09:00:00Z (default: now)', parseTime)
    .option('--request-id <id>', 'the ID of the request that it must answer')
    .option('--subject-attribute <name>', 'the attribute that identifies the user, in place of the NameID')
    .option('--allow-weak-crypto', 'accept SHA-1 and RSA keys under 2048 bits')
    .action(async (message: string, options: ExplainOptions & OutputOptions, command: Command) => {
      if (!options.metadata && !(options.cert && options.issuer)) {
        command.error('error: give --metadata, or both --cert and --issuer');
      }
      if (message === '-' && options.metadata === '-') {
        command.error('error: only one of the message and --metadata can come from standard input');
      }
      const { explainMessage } = await import('./explain-message.ts');
      const { report, warnings } = await explainMessage(message, options);
      printReport(report, options);
      warnings.forEach(printWarning);
      if (!report.accepted) process.exitCode = 1;
    });
}

/** A time with no zone is in UTC, as all of SAML's are. */
function parseTime(value: string): number {
  const [, day, clock, zone = 'Z'] = ISO_TIME.exec(value.trim()) ?? [];
  const time = Date.parse(`${day}T${clock}${zone.toUpperCase()}`);
  if (!day || Number.isNaN(time)) throw new InvalidArgumentError('Write it like 2030-01-31T09:00:00Z.');
  // Date.parse takes 30 February for a day in March.
  if (!new Date(day).toISOString().startsWith(day)) throw new InvalidArgumentError(`There is no day ${day}.`);
  return time;
}
