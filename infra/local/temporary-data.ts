// The data directory of a stack that was given none.
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** `gatehouse token` looks for those of `dev`, and must not come upon a test's. */
const PREFIXES = { dev: 'gatehouse-data-', test: 'gatehouse-testing-' };

const STARTED_IN_FILE = 'started-in';

/** It is removed when this process exits. */
export function temporaryDataDirectory(use: keyof typeof PREFIXES): string {
  const path = mkdtempSync(join(tmpdir(), PREFIXES[use]));
  writeFileSync(join(path, STARTED_IN_FILE), process.cwd());
  process.once('exit', () => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** Those that this user's `gatehouse dev` made. One that was killed leaves its own behind. */
export function temporaryDataDirectories(): string[] {
  const paths = readdirSync(tmpdir()).flatMap((name) => (name.startsWith(PREFIXES.dev) ? join(tmpdir(), name) : []));
  return paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.uid === (process.getuid?.() ?? 0));
}

export function wasStartedHere(path: string): boolean {
  try {
    return readFileSync(join(path, STARTED_IN_FILE), 'utf8') === process.cwd();
  } catch {
    return false;
  }
}
