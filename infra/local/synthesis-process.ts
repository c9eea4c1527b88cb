// Synthesizes the stack in a process of its own, which gives CDK's memory back and keeps its output off the terminal.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { App, type CfnOutput, type Stack } from 'aws-cdk-lib';
import { GatehouseStack } from '../constructs/broker/stack.ts';
import { BUNDLES_FILE } from './cloudformation/assembly.ts';
import { distFile } from './dist.ts';
import { messageOf } from './errors.ts';
import type { SynthRequest, SynthResult } from './synthesize.ts';

/** The default export of a module that adds to the app. */
type Extension = (context: { app: App; stack?: Stack; issuer?: string }) => unknown;

function bundlesIn(outdir: string): Record<string, string> {
  const codeIn = (parent: string) =>
    readdirSync(parent)
      .filter((name) => existsSync(join(parent, name, 'index.mjs')))
      .map((name) => ({ name, code: readFileSync(join(parent, name, 'index.mjs')) }));
  const bundles = codeIn(fileURLToPath(distFile('lambda')));
  return Object.fromEntries(
    codeIn(outdir).flatMap((asset) =>
      bundles.filter(({ code }) => code.equals(asset.code)).map(({ name }) => [asset.name, name]),
    ),
  );
}

async function synth({ config, outdir, extension }: SynthRequest): Promise<SynthResult> {
  const app = new App({ outdir, analyticsReporting: false, treeMetadata: false, stackTraces: false });
  const stack = config && new GatehouseStack(app, 'Gatehouse', { config });
  if (extension) {
    const { default: extend } = (await import(pathToFileURL(extension).href)) as { default: Extension };
    const issuer = (stack?.node.findChild('Issuer') as CfnOutput | undefined)?.value as string | undefined;
    await extend({ app, stack, issuer });
  }
  const messages = app.synth().stacks.flatMap((artifact) => artifact.messages);
  const texts = (wanted: string) =>
    messages
      .filter(({ level }) => String(level) === wanted)
      .map(({ entry }) => (entry.data as string).replace(/ \[ack: .*\]$/, ''));
  if (texts('error').length > 0) return { error: texts('error').join('\n') };
  writeFileSync(join(outdir, BUNDLES_FILE), JSON.stringify(bundlesIn(outdir)));
  return { warnings: texts('warning') };
}

process.once('message', (request: SynthRequest) => {
  void synth(request)
    .catch((error) => ({ error: messageOf(error) }))
    .then((result) => process.send!(result, () => process.exit()));
});
