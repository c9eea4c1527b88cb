import { mkdirSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, messageOf, RunnerError } from './errors.ts';
import { isRunning } from './processes.ts';

const FORMAT = 1;
export const LOCK_FILE = 'runner.pid';
export const ADDRESS_FILE = 'stack.json';

/** What the command's `--data DIR` reads to reach a running local stack. */
interface StackAddress {
  issuer: string;
  adminUrl: string;
  demoApi?: string;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string };
}

export function readDataFile<Data>(directory: string, name: string): Data | undefined {
  const file = join(directory, name);
  let saved: { format?: unknown; data: Data } | null;
  try {
    saved = JSON.parse(readFileSync(file, 'utf8')) as typeof saved;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    // The parser's message would quote the file, which may hold keys.
    throw new RunnerError(`Cannot read ${file} (${codeOf(error) ?? 'not JSON'}). Restore it, or use a new directory.`);
  }
  if (saved?.format === FORMAT) return saved.data;
  throw new RunnerError(`${file} is not in format ${FORMAT}: another version of Gatehouse may have written it.`);
}

const heldByThisProcess = new Set<string>();

/** Where a stack's data outlives the runner. One runner holds it at a time, and only its owner can read it. */
export class DataDirectory {
  readonly path: string;

  constructor(path: string) {
    try {
      const isNew = mkdirSync(path, { recursive: true, mode: 0o700 }) !== undefined;
      // It will hold private keys. A directory that was there already may hold files that belong in Git.
      if (isNew) writeFileSync(join(path, '.gitignore'), '*\n', { mode: 0o600 });
      this.path = realpathSync(path);
      this.lock();
    } catch (error) {
      if (error instanceof RunnerError) throw error;
      throw new RunnerError(`Cannot keep data in ${path}: ${messageOf(error)}`);
    }
  }

  folder(name: string): string {
    mkdirSync(join(this.path, name), { recursive: true, mode: 0o700 });
    return join(this.path, name);
  }

  read<Data>(name: string): Data | undefined {
    return readDataFile(this.path, name);
  }

  write(name: string, data: unknown): void {
    this.replace(name, { format: FORMAT, data });
  }

  announce(address: StackAddress): void {
    this.replace(ADDRESS_FILE, address);
  }

  release(): void {
    for (const name of [ADDRESS_FILE, LOCK_FILE]) rmSync(join(this.path, name), { force: true });
    heldByThisProcess.delete(this.path);
  }

  private replace(name: string, content: unknown): void {
    const file = join(this.path, name);
    writeFileSync(`${file}.new`, JSON.stringify(content), { mode: 0o600, flush: true });
    renameSync(`${file}.new`, file);
  }

  private lock(): void {
    const file = join(this.path, LOCK_FILE);
    try {
      writeFileSync(file, String(process.pid), { flag: 'wx', mode: 0o600 });
      heldByThisProcess.add(this.path);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      const holder = Number(readFileSync(file, 'utf8'));
      if (holder === process.pid ? heldByThisProcess.has(this.path) : isRunning(holder)) {
        throw new RunnerError(`${this.path} is in use by process ${holder}. If that is not Gatehouse, delete ${file}.`);
      }
      this.release();
      this.lock();
    }
  }
}
