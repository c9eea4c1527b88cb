// Monthly list prices in us-east-1, in dollars, with no free tier and no volume discount.
// docs/reference/performance.md has the sources.
const MILLION = 1e6;
const GB = 2 ** 30;

export const PRICE = {
  gatewayRequest: 1 / MILLION,
  lambdaRequest: 0.2 / MILLION,
  lambdaMbMs: 0.0000133334 / 1024 / 1000,
  writeUnit: 0.625 / MILLION,
  readUnit: 0.125 / MILLION,
  tableByte: 0.25 / GB,
  backupByte: 0.2 / GB,
  secret: 0.4,
  secretCall: 0.05 / 10_000,
  logByte: 0.5 / GB,
  keptLogByte: 0.03 / GB,
  metric: 0.3,
  alarmMetric: 0.1,
  dashboard: 3,
};

/** Federated monthly active users, after the first 50. */
export const cognito = (users: number) => Math.max(0, users - 50) * 0.015;

/** Each band's last connection, and its price. WorkOS lists none beyond the last. */
const WORKOS_BANDS = [
  [15, 125],
  [30, 100],
  [50, 80],
  [100, 65],
  [200, 50],
];

export function workOs(connections: number): number | undefined {
  let [total, counted] = [0, 0];
  for (const [last, price] of WORKOS_BANDS) {
    total += price * (Math.min(connections, last) - counted);
    if (connections <= last) return total;
    counted = last;
  }
  return undefined;
}
