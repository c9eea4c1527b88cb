// Describes, a line for each thing, all that other people's code and stacks can depend on.
import { jest } from '@jest/globals';
import { Command } from 'commander';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type TypeScript from 'typescript';
import { ROUTES } from '../../../lambda/config/routes.ts';
import { assemblyFor } from '../../support/assemblies.ts';
import { importNatively, root } from '../../support/local.ts';

const ENTRY_POINTS = {
  'gatehouse-sso': 'infra/index.ts',
  'gatehouse-sso/verify': 'lambda/authorizer/index.ts',
  'gatehouse-sso/admin': 'infra/admin-client/index.ts',
  'gatehouse-sso/testing': 'infra/testing/index.ts',
};

async function exportedApi(): Promise<string[]> {
  const compiler = pathToFileURL(join(root, 'node_modules/typescript/lib/typescript.js')).href;
  const ts: typeof TypeScript = (await importNatively(compiler)).default;
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const files = Object.values(ENTRY_POINTS).map((file) => join(root, file));
  // Their types are shown by name all the same, and reading them would take most of the time.
  const fileExists = (file: string) => !/node_modules.(aws-cdk-lib|@aws-sdk)/.test(file) && ts.sys.fileExists(file);
  const host = Object.assign(ts.createCompilerHost(options), { fileExists });
  const program = ts.createProgram(files, { ...options, stableTypeOrdering: true }, host);
  const checker = program.getTypeChecker();
  const flags = ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope;
  const show = (type: TypeScript.Type, more = 0) => checker.typeToString(type, undefined, flags | more);
  const isOurs = ({ declarations = [] }: TypeScript.Symbol) =>
    declarations.every(
      (each) =>
        !each.getSourceFile().fileName.includes('node_modules') &&
        !(ts.getCombinedModifierFlags(each) & ts.ModifierFlags.NonPublicAccessibilityModifier),
    );

  /** Where a type that was not read has become `any`, the declaration says more. */
  function typeOf(field: TypeScript.Symbol): string {
    const shown = show(checker.getTypeOfSymbol(field));
    const written = /\bany\b/.test(shown) && field.valueDeclaration?.getText().split(' {\n')[0];
    return written ? written.replace(/^[^:(]*:? ?|;$/g, '').replace(/\s+/g, ' ') : shown;
  }

  function members(name: string, type: TypeScript.Type): string[] {
    if (type.isUnion() && type.types.every((each) => each.getProperties().some(isOurs)))
      return type.types.flatMap((each) => members(name, each));
    const calls = [...type.getCallSignatures(), ...type.getConstructSignatures()];
    const fields = type.getProperties().filter((field) => isOurs(field) && !/^(#|prototype$)/.test(field.name));
    if (calls.length + fields.length === 0) return [`${name} = ${show(type, ts.TypeFormatFlags.InTypeAlias)}`];
    const optional = (field: TypeScript.Symbol) => (field.flags & ts.SymbolFlags.Optional ? '?' : '');
    return [
      ...calls.map((call) => name + checker.signatureToString(call, undefined, flags)),
      ...fields.map((field) => `${name}.${field.name}${optional(field)}: ${typeOf(field)}`),
    ];
  }

  const names = new Map<string, string>();
  const lines = Object.keys(ENTRY_POINTS).flatMap((entry, at) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(files[at])!)!).flatMap((exported) => {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      if (symbol.flags & ts.SymbolFlags.TypeAlias)
        names.set(show(checker.getDeclaredTypeOfSymbol(symbol), ts.TypeFormatFlags.InTypeAlias), exported.name);
      return [
        ...(symbol.flags & ts.SymbolFlags.Value ? [checker.getTypeOfSymbol(symbol)] : []),
        ...(symbol.flags & ts.SymbolFlags.Type ? [checker.getDeclaredTypeOfSymbol(symbol)] : []),
      ].flatMap((type) => members(`${entry}: ${exported.name}`, type));
    }),
  );
  // The compiler spells out a derived type wherever it is used. Its members have lines of their own, so its name will do.
  const spelled = [...names].filter(([text]) => /^\{.{80,}\}$/.test(text)).sort(([a], [b]) => b.length - a.length);
  return lines.map((line) => spelled.reduce((short, [text, name]) => short.replaceAll(text, name), line));
}

function keysIn(schema, path: string): string[] {
  const { properties = {}, additionalProperties, items, anyOf, oneOf, required = [] } = schema;
  const variant = properties.type?.const ? `(${properties.type.const})` : '';
  return [
    ...Object.entries<Record<string, unknown>>(properties).flatMap(([name, inner]) => {
      const key = `${path}${variant}.${name}`;
      const kind = inner.enum ? JSON.stringify(inner.enum) : (inner.type ?? '');
      const fallback = 'default' in inner ? ` = ${JSON.stringify(inner.default)}` : '';
      return [`${key}${required.includes(name) ? '' : '?'} ${kind}${fallback}`.trim(), ...keysIn(inner, key)];
    }),
    ...[additionalProperties, items].flatMap((inner) => (inner instanceof Object ? keysIn(inner, `${path}.*`) : [])),
    ...(anyOf ?? oneOf ?? []).flatMap((inner) => keysIn(inner, path)),
  ];
}

async function commands(): Promise<string[]> {
  const parse = jest.spyOn(Command.prototype, 'parseAsync').mockResolvedValue(new Command());
  await import('../../../infra/cli/main.ts');
  const [program] = parse.mock.contexts as Command[];
  parse.mockRestore();
  const linesOf = (command: Command, parent: string): string[] => {
    const name = `${parent} ${command.name()}`;
    const operands = command.registeredArguments.map((each) =>
      each.required ? `<${each.name()}>` : `[${each.name()}]`,
    );
    return [
      [name, ...operands].join(' '),
      ...command.options.map(({ flags }) => `${name} ${flags}`),
      ...command.commands.flatMap((each) => linesOf(each, name)),
    ];
  };
  return linesOf(program, 'command:');
}

const listed = (lines: string[]) => `${[...new Set(lines)].sort().join('\n')}\n`;

export const publicApi = async () =>
  listed([
    ...(await exportedApi()),
    ...keysIn(JSON.parse(readFileSync(join(root, 'dist/config.schema.json'), 'utf8')), 'config'),
    ...Object.values(ROUTES).flatMap((routes) => routes.map((route) => `route: ${route}`)),
    ...(await commands()),
  ]);

/** Replacing one of these loses data, a connection's users, or the issuer's address. */
const STATEFUL = /DynamoDB::Table|SecretsManager::Secret$|ApiGatewayV2::Api$|Custom::Gatehouse/;
/** CloudFormation refuses to change the function behind a custom resource. */
const DEPLOYER = /^GatehouseDeployFunction[0-9A-F]{8}$/;

export async function logicalIds(): Promise<string> {
  const { assembly } = await assemblyFor({
    tenants: { acme: {} },
    apps: { web: { origins: ['https://app.example'] } },
    connections: { acme: { type: 'saml', metadataUrl: 'https://idp.example/metadata' } },
  });
  const resources = assembly.stacks.flatMap(({ template }) => Object.entries(template.Resources ?? {}));
  return listed(
    resources.flatMap(([id, { Type }]) => (STATEFUL.test(Type) || DEPLOYER.test(id) ? `${Type} ${id}` : [])),
  );
}
