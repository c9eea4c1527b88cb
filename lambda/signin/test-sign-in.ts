// A sign-in from a set-up link. It makes no user and no session: it leaves a report for the set-up page.
import { refusalReport, type Report } from '../errors/checks.ts';
import { asGatehouseError, logFailure } from '../http/failure.ts';
import { redirect, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { AuthenticatedUser, Attempt, Connection } from '../store/records.ts';
import * as table from '../store/table.ts';
import { trace } from './traces.ts';

export async function recordTest(
  request: Request,
  { attempt, connection }: { attempt: Attempt; connection: Connection },
  { arrival, error }: { arrival?: AuthenticatedUser; error?: unknown },
): Promise<Reply> {
  const { continuation, restart } = attempt.purpose;
  if (!arrival) logFailure(request, asGatehouseError(error));
  const report: Report = arrival
    ? {
        accepted: true,
        checks: request.checks.checks,
        subject: arrival.profile.idp_sub,
        attributes: arrival.attributes,
      }
    : refusalReport(request.checks, asGatehouseError(error));
  const test = { digest: String(connection.idp?.digest), report, profile: arrival?.profile };
  await allSettledOrThrow([
    continuation.kind === 'test' &&
      table.update(layout.setupLink(continuation.setupLinkHash), (link) => link && { ...link, test }),
    trace(request, attempt.reference, arrival ? 'succeeded' : 'failed', report),
  ]);
  return redirect(restart, 303);
}
