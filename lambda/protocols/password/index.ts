import * as v from 'valibot';
import { GatehouseError } from '../../errors/index.ts';
import { attributesOf, subjectOf } from '../claims.ts';
import type { ServiceProvider, Protocol } from '../types.ts';
import type { PasswordCheckRequest } from './contract.ts';

// Other languages write a missing value as null.
const replySchema = v.variant('ok', [
  v.object({ ok: v.literal(false) }),
  v.object({
    ok: v.literal(true),
    subject: v.pipe(v.string(), v.nonEmpty()),
    email: v.nullish(v.string()),
    emailVerified: v.nullish(v.boolean()),
    name: v.nullish(v.string()),
    groups: v.nullish(v.array(v.string())),
    attributes: v.nullish(v.record(v.string(), v.nullish(v.union([v.string(), v.array(v.string())])))),
    authnContexts: v.nullish(v.array(v.string())),
  }),
]);

export const password: Protocol<'password'> = {
  start: () => Promise.resolve({ navigation: { kind: 'password' }, state: {} }),

  async finish(sp, { params, attempt, checks }) {
    if (!attempt) throw checks.refuse({ name: 'attempt', code: 'upstream_unsolicited' });
    const { name: connection, settings } = sp;
    const request = {
      username: params.get('username')?.trim() ?? '',
      password: params.get('password') ?? '',
      connection,
      tenant: settings.tenant ?? connection,
    };
    // The name is not recorded either: people type their password into that field.
    const check = { name: 'name and password', code: 'password_refused' } as const;
    // Many directories take an empty password as an anonymous sign-in, and report success.
    if (!request.username || !request.password) throw checks.refuse(check);

    const parsed = v.safeParse(replySchema, await ask(sp, request));
    if (!parsed.success)
      throw checks.refuse({
        name: 'reply',
        code: 'password_reply_invalid',
        detail: `The function's reply has no usable "${v.getDotPath(parsed.issues[0])?.split('.')[0] ?? 'ok'}".`,
      });
    const reply = parsed.output;
    if (!reply.ok) throw checks.refuse(check);
    checks.require({ ...check, holds: true });

    const { subject, email, name, groups } = reply;
    const profile = {
      attributes: attributesOf({ ...reply.attributes, subject, email, name, groups }, checks),
      emailVerified: reply.emailVerified ?? undefined,
    };
    return {
      ...profile,
      ...subjectOf(profile, settings.subjectAttribute ?? 'subject', checks),
      authenticatedAt: sp.now,
      authnContexts: reply.authnContexts ?? [],
    };
  },
};

/** A function's error may quote its request, and so the password. */
async function ask(
  { settings, services }: ServiceProvider<'password'>,
  request: PasswordCheckRequest,
): Promise<unknown> {
  try {
    return await services.invoke(settings.functionArn, request);
  } catch (error) {
    const code = error instanceof GatehouseError ? error.code : 'password_check_failed';
    throw new GatehouseError(code, { detail: `The call to ${settings.functionArn} failed: see that function's log.` });
  }
}
