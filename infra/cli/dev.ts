import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InvalidArgumentError, type Command } from 'commander';
import type { Config, ConfigInput } from '../../lambda/config/stack.ts';
import { serviceAddresses } from '../../lambda/config/addresses.ts';
import { decodeText } from '../../lambda/config/text.ts';
import type { DemoIdp } from '../demo/idp/server.ts';
import { stopSignal } from '../local/stop-signal.ts';
import { warmUp } from '../local/warm-up.ts';
import { CONFIG_FILE, readNamedFile } from '../read-file.ts';
import { plain, printJson, printLines, printWarning, subcommand, type OutputOptions } from './output.ts';

interface DevOptions extends OutputOptions {
  config?: string;
  port: number;
  data?: string;
  issuer?: string;
  function?: Record<string, string>;
  secret?: Record<string, string>;
}

export function addDevCommand(program: Command): void {
  subcommand(program, 'dev', 'run the stack on this machine, with no AWS account')
    .option('--config <file>', `the configuration (default: ${CONFIG_FILE} if it is here, or else the demo)`)
    .option('--port <number>', "the issuer's port, or 0 for any free one", parsePort, 4000)
    .option('--data <dir>', 'keep users, keys and connections in this directory across restarts')
    .option('--issuer <url>', 'the public address, when an HTTPS proxy stands in front')
    .option('--function <name=file>', 'run a module as your Lambda function of this name or ARN (repeatable)', addPair)
    .option('--secret <name=file>', "store a file's text as your secret of this name (repeatable)", addPair)
    .action(async (options: DevOptions) => {
      const stopping = stopSignal();
      await dev(options, stopping).catch((error) => {
        if (!stopping.aborted) throw error;
      });
    });
}

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('A port is a number from 0 to 65535.');
  return Number(text);
}

function addPair(text: string, pairs?: Record<string, string>): Record<string, string> {
  const [, name, file] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!name || !file) throw new InvalidArgumentError('Write it as NAME=FILE.');
  return { ...pairs, [name]: file };
}

const log = (line: string) => process.stderr.write(`${plain(line)}\n`);

async function dev(options: DevOptions, stopping: AbortSignal): Promise<void> {
  const [{ readAssembly, startRunner, synthesize }, { readConfigFile }, { parseConfig }] = await Promise.all([
    import('../local/index.ts'),
    import('../config-file.ts'),
    import('../../lambda/config/parse.ts'),
  ]);
  const file = options.config ?? (existsSync(CONFIG_FILE) ? CONFIG_FILE : undefined);
  const given = file === undefined ? undefined : readConfigFile(file);
  const secrets = Object.entries(options.secret ?? {}).map(([name, path]) => [name, readSecret(path)] as const);

  const dataDir = options.data ?? temporaryDirectory();
  const runner = await startRunner({
    port: options.port,
    dataDir,
    functions: options.function,
    secrets: Object.fromEntries(secrets),
    onLog: (source, line) => log(`[${source}] ${line}`),
  });
  let idp: DemoIdp | undefined;
  try {
    if (!given) idp = await (await import('../demo/idp/server.ts')).startDemoIdp(runner.data);
    const config = localConfig(given ?? idp!.config, options.issuer ?? runner.url);
    const checked = parseConfig(config);
    const outdir = join(runner.scratch, 'cdk.out');
    (await synthesize({ config, outdir }, stopping)).forEach(printWarning);
    const { Gatehouse: outputs } = await runner.deploy(readAssembly(outdir));
    await warmUp(runner.url);
    if (stopping.aborted) return;

    const addresses = { issuer: outputs!.Issuer!, api: outputs!.DemoApi! };
    const page = outputs!.DemoPage!;
    idp?.serve(addresses.issuer);
    const lines = [
      ...summary({ ...addresses, url: runner.url, dataDir }),
      ...(idp ? [`  Demo IdP       ${idp.url}`] : providerDetails(checked, addresses.issuer)),
      '',
      `Open ${page} to sign in and try it.`,
    ];
    if (options.json) printJson(idp ? { ...addresses, page, idp: idp.url } : addresses);
    if (options.json) lines.forEach(log);
    else printLines(...lines);
    await once(stopping, 'abort');
  } finally {
    await Promise.all([idp?.close(), runner.stop()]);
  }
}

/** Editors end a file with a line break, which is no part of the secret. */
function readSecret(path: string): string {
  const value = decodeText(readNamedFile(path), path).trim();
  if (!value) throw new Error(`${path} is empty.`);
  return value;
}

function temporaryDirectory(): string {
  const path = mkdtempSync(join(tmpdir(), 'gatehouse-data-'));
  process.once('exit', () => rmSync(path, { recursive: true, force: true }));
  return path;
}

function localConfig({ domain, ...config }: ConfigInput, issuer: string): ConfigInput {
  const host = URL.canParse(issuer) ? new URL(issuer).hostname : 'localhost';
  // Browsers would refuse a cookie for the real domain from this host.
  const cookieDomain =
    config.cookieDomain && (`.${host}`.endsWith(`.${config.cookieDomain}`) ? config.cookieDomain : host);
  return { ...config, cookieDomain, issuer, allowLoopbackHttp: true, demo: true };
}

function summary({ issuer, api, url, dataDir }: Record<'issuer' | 'api' | 'url' | 'dataDir', string>): string[] {
  return [
    'Gatehouse is running. Press Ctrl+C to stop it.',
    `  Issuer         ${issuer}${issuer === url ? '' : ` (forward it to ${url})`}`,
    `  Sign in        ${issuer}/login`,
    `  Protected API  ${api}/me`,
    `  Data           ${dataDir}`,
  ];
}

function providerDetails({ connections }: Config, issuer: string): string[] {
  const lines: string[] = [];
  for (const [name, settings] of Object.entries(connections)) {
    if (settings.type === 'password') continue;
    const { entityId, callbackUrl, metadataUrl } = serviceAddresses(issuer, name, settings);
    const details =
      settings.type === 'saml' || settings.type === 'wsfed'
        ? [`  Entity ID      ${entityId}`, `  Reply URL      ${callbackUrl}`, `  Metadata       ${metadataUrl}`]
        : [`  Redirect URI   ${callbackUrl}`];
    lines.push('', `Enter at the identity provider of ${name}:`, ...details);
  }
  return lines;
}
