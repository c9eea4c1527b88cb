import { layout } from '../store/layout.ts';
import type { App, Authentication, Session, SessionReference } from '../store/records.ts';
import * as table from '../store/table.ts';
import { proofOf } from './proofs.ts';

export const DEFAULT_GROUP = 'default';

/** A session as one cookie or one refresh token presents it. */
export interface PresentedSession {
  stored: table.Stored<Session>;
  session: Session;
  authentication: Authentication;
}

export const sessionGroupOf = (app: App | undefined) => app?.settings.sessionGroup ?? DEFAULT_GROUP;

/** Finds the session that a cookie opens, active or not. */
export async function findSession(
  reference: SessionReference | undefined,
  group: string,
): Promise<PresentedSession | undefined> {
  const stored = reference && (await table.read(layout.session(reference.sid)));
  if (stored?.value.group !== group) return undefined;
  const proof = proofOf(stored.value, reference);
  return proof && { stored, session: stored.value, authentication: proof.authentication };
}
