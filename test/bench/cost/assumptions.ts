import { figure, type Table } from '../report.ts';

export const SIZES = [
  { users: 1000, connections: 5, authorizers: 1 },
  { users: 100_000, connections: 50, authorizers: 5 },
  { users: 10_000_000, connections: 5000, authorizers: 200 },
];
export type Size = (typeof SIZES)[number];

export const MONTH_SECONDS = 30 * 86_400;

/** For each user, in a month. */
export const PER_USER = { signIn: 20, refresh: 100, apiCall: 500, signOut: 2 };
export const PEAK_TO_MEAN = 10;
export const ROUND_TRIP_MS = 5;
export const COLD_SHARE = 0.002;
/** Lambda's START, END and REPORT lines, and the gateway's access log line. */
export const LOG_BYTES = { invocation: 350, request: 200 };
/** Lambda gives a whole core at this size, and a share of one below it. */
export const ONE_CORE_MB = 1769;

export const ASSUMPTIONS: Table = [
  ['Assumption', 'Value'],
  ['Sign-ins for each user', `${PER_USER.signIn} a month, by the code flow and SAML, with 20 groups`],
  ['Refreshes for each user', `${PER_USER.refresh} a month, by refresh token`],
  [
    'Guarded API calls for each user',
    `${PER_USER.apiCall} a month, with no gateway cache, each as if its token were new`,
  ],
  ['Sign-outs for each user', `${PER_USER.signOut} a month, with one session open`],
  ['Connections', SIZES.map(({ connections }) => figure(connections)).join(' / ')],
  [
    'Authorizer instances',
    `${SIZES.map(({ authorizers }) => authorizers).join(' / ')}, polling the feed day and night`,
  ],
  ['Caches', 'lapsed at every request'],
  ['Duration', `the measured time, stretched by ${figure(ONE_CORE_MB)} MB ÷ the function's memory`],
  ['A round trip to a store', `${ROUND_TRIP_MS} ms`],
  ['Cold starts', `${COLD_SHARE * 100}% of invocations`],
  [
    "AWS's own log lines",
    `${LOG_BYTES.invocation} bytes an invocation, ${LOG_BYTES.request} a gateway request; the authorizer turns them off`,
  ],
  ['Peak', `${PEAK_TO_MEAN} times the mean rate`],
];
