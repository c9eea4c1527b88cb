import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { GatehouseError } from '../../lambda/errors/index.ts';

export const CONFIG_FILE = 'gatehouse.config.json';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission was denied',
};

/** Resolves a path that is written in `file`. A file written on Windows is often deployed from Linux. */
export const pathFrom = (file: string, path: string) => resolve(dirname(file), path.trim().replaceAll('\\', '/'));

/** Reads a file that the owner named. */
export function readNamedFile(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (cause) {
    const { code = 'unknown error' } = cause as NodeJS.ErrnoException;
    // Content given in place of a path may be a key or an assertion, so it is not repeated.
    const isContent = path.length > 500 || path.includes('\n');
    const detail = isContent
      ? 'The path of a file is expected here, not its content.'
      : `Cannot read ${path}: ${REASONS[code] ?? code}.`;
    throw new GatehouseError('file_unreadable', { detail });
  }
}
