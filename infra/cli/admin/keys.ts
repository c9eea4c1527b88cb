import { Option, type Command } from 'commander';
import type { Keys } from '../../admin-client/index.ts';
import type { KeyFiles } from '../key-files.ts';
import { printLines, printTable } from '../output.ts';
import { adminCommand, withExamples } from './command.ts';

const PLACES = ['next', 'current', 'previous'] as const;

function printKeys({ jwt, saml }: Keys): void {
  printLines(`Token signing keys, by kid (changed ${jwt.changedAt}):`);
  printTable(PLACES.map((place) => [`  ${place}`, jwt[place]?.kid]));
  printLines('', `SAML certificates, by SHA-256 (changed ${saml.changedAt}):`);
  printTable(
    PLACES.map((place) => [`  ${place}`, saml[place]?.sha256, saml[place] ? `expires ${saml[place].expiresAt}` : '']),
  );
}

export function addKeyCommands(program: Command): void {
  const group = program.command('keys').description('manage token signing keys and the SAML certificate');
  const addSimple = (verb: 'show' | 'rotate' | 'promote' | 'retire', description: string) =>
    adminCommand(group, verb, description, async ({ admin, print }) => print(await admin.keys[verb](), printKeys));

  addSimple('show', 'show the public keys').alias('list');
  addSimple('rotate', 'tokens: sign with the next key now; tokens that are out stay good');
  // A kid may begin with "-".
  adminCommand(group, 'withdraw <kid>', 'tokens: refuse what a leaked key (or `all`) has signed', async (call) =>
    call.print(await call.admin.keys.withdraw(call.args[0]), printKeys),
  ).allowUnknownOption();

  adminCommand<KeyFiles>(
    group,
    'stage',
    'SAML, step 1: publish a second certificate, new or your own',
    async ({ admin, options, print }) => {
      const isImported = [options.key, options.cert, options.pfx].some((file) => file !== undefined);
      const key = isImported ? (await import('../key-files.ts')).readKeyFiles(options) : undefined;
      print(await admin.keys.stage(key), printKeys);
    },
  )
    .option('--key <file>', 'your private key, in PEM or DER')
    .option('--cert <file>', 'its certificate')
    .option('--pfx <file>', 'both, in a .pfx or .p12 file')
    .addOption(new Option('--passphrase <text>', "that file's passphrase").env('GATEHOUSE_KEY_PASSPHRASE'));
  addSimple('promote', 'SAML, step 2: sign with the staged certificate, once every IdP has it');
  addSimple('retire', 'SAML, step 3: forget the old key, once no IdP encrypts to it');

  withExamples(group, 'keys withdraw all --stack Gatehouse', 'keys stage --pfx ours.pfx --stack Gatehouse');
}
