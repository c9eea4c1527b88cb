// Adds up the answers to a request that took several.
import type { DryRun, Effect, Erasure } from './types.ts';

const NAMED_PER_EFFECT = 5;

export function sumOfDryRuns(parts: [DryRun, ...DryRun[]]): DryRun {
  const effects = new Map<string, Effect>();
  for (const effect of parts.flatMap((part) => part.effects)) {
    const key = JSON.stringify([effect.change, effect.of, effect.name]);
    const { people = 0, examples = [] } = effects.get(key) ?? {};
    effects.set(key, {
      ...effect,
      people: people + effect.people,
      examples: [...examples, ...effect.examples].slice(0, NAMED_PER_EFFECT),
    });
  }
  const { revokesTokens, identityChange, warnings } = parts[0];
  const signedIn = parts.reduce((sum, part) => sum + part.signedIn, 0);
  return { signedIn, effects: [...effects.values()], revokesTokens, identityChange, warnings };
}

export const sumOfErasures = (parts: Erasure[]): Erasure =>
  parts.reduce((sum, { users, records }) => ({ users: sum.users + users, records: sum.records + records }), {
    users: 0,
    records: 0,
  });
