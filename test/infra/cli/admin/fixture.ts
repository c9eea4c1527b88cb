import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runCli } from '../../../support/cli.ts';
import { useWorld } from '../../../support/world.ts';

/** A running stack with a data directory, and the built command pointed at it. */
export function useCommand(options = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'gatehouse-admin-'));
  const dataDir = join(folder, 'data');
  const world = useWorld({ ...options, dataDir });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  /** Words are split at spaces; pass what has spaces after them. */
  const run = (words: string, ...more: string[]) => runCli([...words.split(' '), ...more, '--data', dataDir]);
  async function outcome(words: string, ...more: string[]) {
    const { status, stdout } = await run(words, ...more, '--json');
    return { status, ...JSON.parse(stdout) };
  }
  async function json(words: string, ...more: string[]) {
    const { status, ...result } = await outcome(words, ...more);
    if (status !== 0) throw new Error(`${words}: ${JSON.stringify(result)}`);
    return result;
  }
  function file(name: string, content: string | Buffer) {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  }
  return { world, folder, dataDir, run, outcome, json, file };
}
