// Settings from the command line: a file, then flags, then --set and --unset, each laid over the one before.
import { InvalidArgumentError, Option, type Command } from 'commander';
import { isRecord } from '../../../lambda/authorizer/shapes.ts';
import { GatehouseError } from '../../../lambda/errors/index.ts';

export type Settings = Record<string, unknown>;

/** A flag, its help, and the setting that it fills where that has another name. `list` ones can be repeated. */
export type Flag = [flags: string, description: string, more?: { setting?: string; list?: true }];

/** Unlike a merge patch, this keeps `null`, which the API must still see. */
function overlay(under: Settings, over: Settings): Settings {
  const merged = new Map(Object.entries(under));
  for (const [key, value] of Object.entries(over)) {
    const before = merged.get(key);
    if (value !== undefined) merged.set(key, isRecord(before) && isRecord(value) ? overlay(before, value) : value);
  }
  return Object.fromEntries(merged);
}

const at = (path: string, value: unknown) =>
  path.split('.').reduceRight((inner, key) => ({ [key]: inner }), value) as Settings;

function valueOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    if (/^\s*[[{]/.test(text)) throw new InvalidArgumentError('That is not valid JSON. Did the shell take its quotes?');
    return text;
  }
}

function addAssignment(text: string, earlier: Settings = {}): Settings {
  const [, path, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!path) throw new InvalidArgumentError('Write it as KEY=VALUE.');
  return overlay(earlier, at(path.trim(), valueOf(value)));
}

const addRemoval = (path: string, earlier: Settings = {}) => overlay(earlier, at(path, null));

export function addSettingOptions(command: Command, flags: Flag[]): Command {
  const options = [
    ...flags.map(([name, description, { list } = {}]) =>
      list
        ? new Option(name, `${description} (repeatable)`).argParser((each, all: string[] = []) => [...all, each])
        : new Option(name, description),
    ),
    new Option('--settings <file>', 'a JSON file of settings, as in the configuration'),
    new Option('--set <key=value>', 'any setting, as JSON or else as text (repeatable)').argParser(addAssignment),
    ...(command.name() === 'change'
      ? [new Option('--unset <key>', 'put a setting back to its default (repeatable)').argParser(addRemoval)]
      : []),
  ];
  for (const option of options) command.addOption(option.helpGroup('Settings:'));
  return command;
}

async function readSettingsFile(path: string): Promise<Settings> {
  const settings = (await import('../../files/json-file.ts')).readJsonFile(path);
  if (isRecord(settings)) return settings;
  throw new GatehouseError('config_invalid', { detail: `${path} must hold one JSON object of settings.` });
}

export async function settingsFrom(command: Command, flags: Flag[]): Promise<Settings> {
  const options = command.opts<Settings & { settings?: string; set?: Settings; unset?: Settings }>();
  const flagged = flags.flatMap(([name, , { setting } = {}]) => {
    const key = new Option(name).attributeName();
    return options[key] === undefined ? [] : [at(setting ?? key, options[key])];
  });
  const file = options.settings === undefined ? {} : await readSettingsFile(options.settings);
  return [file, ...flagged, options.set ?? {}, options.unset ?? {}].reduce(overlay);
}

/** A row for each setting that says something, under the key that `--set` takes. */
export function settingRows(settings: object, prefix = ''): string[][] {
  return Object.entries(settings).flatMap(([key, value]: [string, unknown]) => {
    if (isRecord(value)) return settingRows(value, `${prefix}${key}.`);
    // These two admit everyone when they are left out, and nobody when they are empty.
    if (Array.isArray(value) && value.length === 0)
      return !prefix && ['tenants', 'connections'].includes(key) ? [[`  ${key}`, '[] (nobody can sign in)']] : [];
    return [[`  ${prefix}${key}`, typeof value === 'string' ? value : JSON.stringify(value)]];
  });
}

/** The keys that `--unset` names and that are not set, as when one is misspelt. */
export function keysNotSet(unset: Settings, current: unknown, prefix = ''): string[] {
  return Object.entries(unset).flatMap(([key, inner]) => {
    const value = isRecord(current) && Object.hasOwn(current, key) ? current[key] : undefined;
    if (isRecord(inner)) return keysNotSet(inner, value, `${prefix}${key}.`);
    return value === undefined ? [prefix + key] : [];
  });
}
