// What `doctor` can see only from outside: that the issuer answers as apps and authorizers need it to.
import { FEED_PATH, JWKS_PATH } from '../../../lambda/authorizer/contract.ts';
import { CLOCK_SKEW_MS } from '../../../lambda/config/limits.ts';
import { reasonOf } from '../../admin-client/errors.ts';
import type { Finding, Keys } from '../../admin-client/index.ts';

const TIMEOUT_MS = 10_000;
const CLOCK_WARNING_MS = 30_000;

const UNREACHABLE = "Check the domain's DNS record and certificate, and that any proxy in front passes this path on.";
const INCONSISTENT = 'The issuer leads to another stack, or a cache in front of it holds an old answer.';

type Result = Omit<Finding, 'subject'>;
type Document = Record<string, unknown>;

/** `faultOf` says what is wrong with the document, if anything is. */
async function check(url: string, faultOf: (document: Document) => string | undefined) {
  const problem = (message: string, remedy: string): Result => ({ status: 'problem', message, remedy });
  try {
    const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) });
    const skewMs = Date.now() - Date.parse(response.headers.get('date') ?? '');
    if (response.status !== 200) return { remark: problem(`${url} answered HTTP ${response.status}.`, UNREACHABLE) };
    const fault = faultOf((await response.json()) as Document);
    const fine: Result = { status: 'ok', message: `${url} is in order.` };
    return { remark: fault ? problem(`${url} ${fault}.`, INCONSISTENT) : fine, skewMs };
  } catch (error) {
    return { remark: problem(`Cannot read ${url}: ${reasonOf(error)}`, UNREACHABLE) };
  }
}

function checkClock(skewMs = NaN): Result {
  if (Number.isNaN(skewMs)) return { status: 'warning', message: 'The issuer gave no time to compare with.' };
  if (Math.abs(skewMs) < CLOCK_WARNING_MS) return { status: 'ok', message: "This machine's agrees with the issuer's." };
  return {
    status: Math.abs(skewMs) < CLOCK_SKEW_MS ? 'warning' : 'problem',
    message: `This machine's is ${Math.round(Math.abs(skewMs) / 1000)} s ${skewMs > 0 ? 'ahead of' : 'behind'} the issuer's.`,
    remedy: 'Set the clock: signed requests and tokens are checked against it.',
  };
}

export async function outsideFindings(issuer: string, { jwt }: Keys): Promise<Finding[]> {
  const lacksKey = (kids: unknown) =>
    Array.isArray(kids) && kids.includes(jwt.current.kid) ? undefined : `lacks the signing key ${jwt.current.kid}`;
  const [discovery, jwks, feed] = await Promise.all([
    check(`${issuer}/.well-known/openid-configuration`, (found) => {
      if (found.issuer !== issuer) return `names the issuer ${String(found.issuer)}`;
      return found.jwks_uri === issuer + JWKS_PATH ? undefined : `names the key set ${String(found.jwks_uri)}`;
    }),
    check(issuer + JWKS_PATH, ({ keys }) => lacksKey(Array.isArray(keys) && keys.map(({ kid }: Document) => kid))),
    check(issuer + FEED_PATH, ({ keys }) => lacksKey(keys)),
  ]);
  return [
    { subject: 'discovery', ...discovery.remark },
    { subject: 'key set', ...jwks.remark },
    { subject: 'revocation feed', ...feed.remark },
    // Of the three, only the feed may not be cached, so only its date is sure to be now.
    { subject: 'clock', ...checkClock(feed.skewMs) },
  ];
}
