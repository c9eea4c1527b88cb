import { readFileSync, writeFileSync } from 'node:fs';
import { arch, availableParallelism, cpus, totalmem, type } from 'node:os';

const PAGE = new URL('../../docs/reference/performance.md', import.meta.url);

/** The first row is the heading. */
export type Table = string[][];

export const MISSED = 'MISSED';
export const verdict = (met: boolean) => (met ? 'met' : MISSED);

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
export const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

export const figure = (value: number) =>
  value.toLocaleString('en-US', value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
export const time = (ms: number) => (ms < 1 ? `${figure(ms * 1000)} µs` : `${figure(ms)} ms`);
export const megabytes = (bytes: number) => `${figure(bytes / 2 ** 20)} MB`;

export const COMPARISON = ['Work', 'Gatehouse', 'Peer', 'Ratio', 'Target', 'Result'];

/** A row under `COMPARISON`. Without a limit, it is only for information. */
export function compared(work: string, oursMs: number, peer: string, peerMs: number, limit?: number): string[] {
  const ratio = oursMs / peerMs;
  const judged = limit === undefined ? ['', ''] : [`≤ ${limit}`, verdict(ratio <= limit)];
  return [work, time(oursMs), `${time(peerMs)}, ${peer}`, ratio.toFixed(2), ...judged];
}

export function machine(): string {
  const hardware = `${availableParallelism()} cores of ${cpus()[0]?.model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GB`;
  return `Node ${process.versions.node} on ${type()} ${arch()}, ${hardware}.`;
}

export function print(table: Table): void {
  const widths = table[0].map((_, column) => Math.max(...table.map((row) => row[column].length)));
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  const [heading, ...rows] = table;
  const lines = [heading, widths.map((width) => '-'.repeat(width)), ...rows].map((row) => line(row).trimEnd());
  console.log(`\n${lines.join('\n')}`);
}

const markdown = ([heading, ...rows]: Table) =>
  [heading, heading.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');

/** Replaces a part's figures on the page. Each part names its machine, since parts can be run apart. */
export function record(part: string, tables: Table[]): void {
  const [opening, closing] = [`<!-- bench ${part} -->`, '<!-- end -->'];
  const page = readFileSync(PAGE, 'utf8');
  const [start, end] = [page.indexOf(opening), page.indexOf(closing, page.indexOf(opening))];
  if (start < 0 || end < 0) throw new Error(`docs/reference/performance.md lacks ${opening} and ${closing}.`);
  const block = [opening, ...tables.map(markdown), `\`npm run bench -- ${part}\`: ${machine()}`, ''].join('\n\n');
  writeFileSync(PAGE, page.slice(0, start) + block + page.slice(end));
}
