// A sign-in from a set-up link. It makes no user and no session: it leaves a report for the set-up page.
import { refusalReport, type Report } from '../errors/checks.ts';
import { concernsOf } from '../errors/context.ts';
import type { GatehouseError } from '../errors/index.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { AuthenticatedUser, Profile } from '../store/records.ts';
import * as table from '../store/table.ts';
import type { ResumedAttempt } from './attempts.ts';
import type { SignInResult } from './establish-session.ts';
import { writeTrace } from './traces.ts';

async function record(resumed: ResumedAttempt, report: Report, profile?: Profile): Promise<SignInResult> {
  const { stored, purpose, browser, connection, context } = resumed;
  const { continuation } = purpose;
  const test = { digest: String(connection.idp?.digest), report, profile };
  const [{ reference }, { ipAddress }] = [stored.value, browser];
  const outcome = report.accepted ? 'succeeded' : 'failed';
  await allSettledOrThrow([
    continuation.kind === 'test' &&
      table.update(layout.setupLink(continuation.setupLinkHash), (link) => link && { ...link, test }),
    writeTrace({ reference, outcome, ipAddress, report, ...concernsOf(context) }),
  ]);
  return { url: purpose.restart, purpose };
}

export const recordTestSignIn = (resumed: ResumedAttempt, { profile, attributes }: AuthenticatedUser) =>
  record(resumed, { accepted: true, checks: resumed.checks.checks, subject: profile.idp_sub, attributes }, profile);

export const recordTestFailure = (resumed: ResumedAttempt, failure: GatehouseError) =>
  record(resumed, refusalReport(resumed.checks, failure));
