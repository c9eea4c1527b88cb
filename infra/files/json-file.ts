import { parse, type IdentifierNode, type ValueNode } from '@humanwhocodes/momoa';
import { decodeText } from '../../lambda/config/text.ts';
import { GatehouseError } from '../../lambda/errors/index.ts';
import { readNamedFile } from './read-file.ts';

/** Reads JSON as people save it. `JSON.parse` alone would let the last of two equal keys win in silence. */
export function readJsonFile(path: string): unknown {
  const text = decodeText(readNamedFile(path), path).replace(/\r\n?/g, '\n');
  if (text.trim() === '') throw new GatehouseError('config_invalid', { detail: `${path} is empty.` });
  checkNode(syntaxTree(text, path), text, path);
  return JSON.parse(text);
}

interface Place {
  line: number;
  column: number;
}

function invalid(path: string, { line, column }: Place, cause: string): GatehouseError {
  return new GatehouseError('config_invalid', { detail: `${path}, line ${line}, column ${column}: ${cause}` });
}

function syntaxTree(text: string, path: string): ValueNode {
  try {
    return parse(text).body;
  } catch (error) {
    const { line = 1, column = 1, offset = 0 } = error as Partial<Place & { offset: number }>;
    throw invalid(path, { line, column }, `this is not valid JSON. ${hint(text, offset)}`.trim());
  }
}

function hint(text: string, offset: number): string {
  const [before, after] = [text.slice(0, offset).trimEnd(), text.slice(offset)];
  if (/^\/[/*]|^#/.test(after)) return 'JSON has no comments.';
  if (after.startsWith('```')) return 'Remove the Markdown fence around it.';
  if (before === '' && after.startsWith('<')) return 'It is XML or HTML.';
  if (/^['‘’“”]/.test(after)) return 'Use straight double quotes.';
  if (/^,\s*[}\]]/.test(after) || (before.endsWith(',') && /^[}\]]/.test(after))) return 'Remove the last comma.';
  if (before.endsWith('\\') || after.startsWith('\\')) return 'Write a backslash twice, or use "/" in paths.';
  if (/^[^\S \t\n]|^\u200B/.test(after)) return 'There is an invisible character here, such as a no-break space.';
  if (/^[{[,:]?\s*$/.test(after)) return 'It ends too early.';
  return after.startsWith('"') && /["\]}\w]$/.test(before) ? 'Is a comma or a colon missing?' : '';
}

/** Refuses repeated keys, and the raw control characters in text that momoa lets pass but JSON does not. */
function checkNode(node: ValueNode | IdentifierNode, text: string, path: string): void {
  const { start, end } = node.loc;
  if (node.type === 'String' && /[^ -\uFFFF]/.test(text.slice(start.offset, end.offset))) {
    throw invalid(path, start, 'this text has a line break or a tab in it. Write those as \\n and \\t.');
  }
  if (node.type === 'Array') for (const element of node.elements) checkNode(element.value, text, path);
  if (node.type !== 'Object') return;
  const firstLines = new Map<string, number>();
  for (const { name, value, loc } of node.members) {
    const key = name.type === 'String' ? name.value : name.name;
    const firstLine = firstLines.get(key);
    if (firstLine) throw invalid(path, loc.start, `${JSON.stringify(key)} was already given on line ${firstLine}.`);
    firstLines.set(key, loc.start.line);
    for (const part of [name, value]) checkNode(part, text, path);
  }
}
