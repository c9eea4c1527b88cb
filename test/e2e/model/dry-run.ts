// What a dry run should report, from the model before and after the change.
import type { Model, Session } from './model.ts';

function rightsOf(model: Model, session: Session): string[] {
  if (!model.isOpen(session)) return [];
  return session.signIns.flatMap((signIn) => {
    const { roles, levels, verified } = model.accessOf(signIn);
    const named = [...roles.map((role) => `role ${role}`), ...levels.map(({ name }) => `level ${name}`)];
    return ['session', ...named, ...(verified ? ['email_verified'] : [])];
  });
}

/** Makes the change to the model, and counts the people whom it affects. */
export function countEffects(model: Model, connection: string, change: () => void) {
  const before = new Map(model.sessions.filter(model.isOpen).map((session) => [session, rightsOf(model, session)]));
  change();
  const concerned = [...before.keys()].filter((session) => session.connection === connection || !model.isOpen(session));
  const people = new Set(concerned.map(({ user }) => user));
  const effects: Record<string, number> = {};
  for (const user of people) {
    const own = concerned.filter((session) => session.user === user);
    const was = new Set(own.flatMap((session) => before.get(session)!));
    const is = new Set(own.flatMap((session) => rightsOf(model, session)));
    const lost = is.size === 0 ? ['session'] : [...was].filter((right) => !is.has(right));
    const gained = [...is].filter((right) => !was.has(right));
    for (const effect of [...lost.map((right) => `lose ${right}`), ...gained.map((right) => `gain ${right}`)])
      effects[effect] = (effects[effect] ?? 0) + 1;
  }
  return { signedIn: people.size, effects };
}

/** The admin API's answer, in the same form, as far as it is about sessions. */
export function countsIn({ signedIn, effects }) {
  const ofSessions = effects.filter(({ of }) => of !== 'user' && of !== 'lock-out');
  const counts = ofSessions.map(({ change, of, name, people }) => [
    [change, of, name].filter(Boolean).join(' '),
    people,
  ]);
  return { signedIn, effects: Object.fromEntries(counts) };
}
