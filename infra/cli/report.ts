import type { Check, Report } from '../../lambda/errors/checks.ts';
import type { Side } from '../../lambda/errors/entry.ts';
import { inputErrors } from '../../lambda/errors/input.ts';
import { printJson, printLines, type OutputOptions } from './output.ts';

const SIDES: Record<Side, string> = {
  gatehouse: "in Gatehouse's settings",
  idp: 'at the identity provider',
  app: 'in the app',
  browser: "on the person's side",
};

/** Prints each check with its values, then the verdict: who was accepted, or what to change and where. */
export function printReport(report: Report, { json }: OutputOptions): void {
  if (json) return printJson(report);
  printLines(...report.checks.flatMap(checkLines), '', ...(report.accepted ? acceptance(report) : refusal(report)));
}

function checkLines({ name, status, expected, received }: Check): string[] {
  const margin = ' '.repeat(10);
  return [
    `${(status === 'failed' ? 'FAILED' : status).padEnd(margin.length)}${name}`,
    ...(expected === null ? [] : [`${margin}  expected  ${expected}`]),
    ...(received === null ? [] : [`${margin}  received  ${received}`]),
  ];
}

function acceptance({ subject, attributes = {} }: Report): string[] {
  return [
    subject === undefined ? 'Accepted.' : `Accepted: ${subject}`,
    ...Object.entries(attributes).flatMap(([name, values]) => [`  ${name}`, ...values.map((value) => `    ${value}`)]),
  ];
}

const placeOf = (code: string, side: Side) => (code in inputErrors ? 'in what you gave' : SIDES[side]);

function refusal({ code, detail, side, remedy }: Report): string[] {
  return [
    `Refused: ${code}`,
    ...(detail && detail !== remedy ? [detail] : []),
    ...(code && side && remedy ? [`What to change, ${placeOf(code, side)}: ${remedy}`] : []),
  ];
}
