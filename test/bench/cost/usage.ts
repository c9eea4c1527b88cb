// Measures what each kind of work uses of all that AWS bills for.
import assert from 'node:assert/strict';
import type { RecordedCall } from '../../support/calls.ts';
import { ALICE } from '../../support/saml-idp.ts';
import type { Bench, Invocation } from '../bench.ts';
import { oidcSignIn, rotate, succeeds, TYPICAL } from '../flows.ts';
import { median, sum } from '../report.ts';
import { callsOf, inSequence } from '../store-use.ts';
import { COLD_SHARE, LOG_BYTES, MONTH_SECONDS, ONE_CORE_MB, ROUND_TRIP_MS } from './assumptions.ts';

const [WARM_UP, ROUNDS] = [20, 15];
/** DynamoDB bills this much beside each item, and may keep an expired one this long. */
const [ITEM_OVERHEAD_BYTES, TTL_LAG_SECONDS] = [100, 2 * 86_400];

export type Usage = ReturnType<typeof usageOf>;

const units = (calls: RecordedCall[], operations: RegExp, unitBytes: number) =>
  sum(
    calls
      .filter(({ operation }) => operations.test(operation))
      .map(({ itemBytes }) => Math.ceil(itemBytes / unitBytes) || 1),
  );

/** What new items hold until they are removed. */
function byteMonths(calls: RecordedCall[], existing: Set<string>, now: number): number {
  const items = calls.flatMap(({ input, itemBytes }) => {
    const { pk, sk, ttl } = (input as { Item? }).Item ?? {};
    if (!ttl || existing.has(pk.S + sk.S)) return [];
    const months = (ttl.N - now / 1000 + TTL_LAG_SECONDS) / MONTH_SECONDS;
    return [[pk.S + sk.S, (itemBytes + ITEM_OVERHEAD_BYTES) * months] as const];
  });
  return sum([...new Map(items).values()]);
}

interface Observed {
  cold: (Invocation & { loadMs: number })[];
  coldCalls: RecordedCall[];
  warm: Invocation[][];
  calls: RecordedCall[];
}

function usageOf({ cold, coldCalls, warm, calls }: Observed, storedByteMonths: number) {
  const [steps] = warm;
  const billed = steps.map(({ function: name, memoryMb }, step) => {
    const { loadMs, busyMs } = cold.find((each) => each.function === name)!;
    const busy = median(warm.map((round) => round[step].busyMs)) + COLD_SHARE * (loadMs + busyMs);
    const waiting = ROUND_TRIP_MS * inSequence(calls.filter((call) => call.function === name));
    return { memoryMb, ms: Math.ceil(busy * Math.max(1, ONE_CORE_MB / memoryMb) + waiting) };
  });
  const requests = steps.filter(({ event }) => 'rawPath' in event && !('type' in event)).length;
  const ownLogs = sum(steps.map(({ logBytes }) => logBytes));
  return {
    requests,
    invocations: steps.length,
    ms: sum(billed.map(({ ms }) => ms)),
    mbMs: sum(billed.map(({ ms, memoryMb }) => ms * memoryMb)),
    writeUnits: units(calls, /^(Put|Delete)Item$/, 1024),
    readUnits: units(calls, /^(GetItem|Query)$/, 4096),
    secretCalls: COLD_SHARE * coldCalls.filter(({ service }) => service === 'secretsmanager').length,
    logBytes:
      ownLogs + steps.filter(({ reported }) => reported).length * LOG_BYTES.invocation + requests * LOG_BYTES.request,
    storedByteMonths,
    calls,
  };
}

/** `prepare` gets one piece of work ready. Only what the named functions do for it is counted. */
async function measure(bench: Bench, names: string[], prepare: () => Promise<() => Promise<unknown>>): Promise<Usage> {
  const { world } = bench;
  const theirs = <Each extends { function: string }>(all: Each[]) =>
    all.filter((each) => names.includes(each.function));
  async function lapsed() {
    const work = await prepare();
    world.stack.advanceClock(120_000);
    return work;
  }

  const first = await lapsed();
  for (const name of names) await bench.retire(name);
  const from = world.stack.calls.length;
  const starts = theirs(await bench.during(first));
  const coldCalls = theirs(world.stack.calls.slice(from));
  const cold = await Promise.all(
    starts.map(async (each) => ({ ...each, loadMs: (await bench.hostOf(each.function)).loadMs })),
  );

  const rounds: Invocation[][] = [];
  while (rounds.length < WARM_UP + ROUNDS) rounds.push(theirs(await bench.during(await lapsed())));

  const last = await lapsed();
  const existing = new Set((await world.stack.items()).map(({ pk, sk }) => `${pk}${sk}`));
  const calls = theirs(await callsOf(world, last));
  return usageOf(
    { cold, coldCalls, warm: rounds.slice(WARM_UP), calls },
    byteMonths(calls, existing, world.stack.now()),
  );
}

export async function measureUsage(bench: Bench) {
  const { world } = bench;
  let { refresh_token } = await oidcSignIn(world);
  const permanent = (await world.stack.rawItems()).filter(({ pk }) => /^(user|link)#/.test(pk.S as string));
  const userBytes = sum(permanent.map((item) => JSON.stringify(item).length + ITEM_OVERHEAD_BYTES));

  const refresh = await measure(bench, ['token'], async () => async () => {
    refresh_token = await rotate(world, refresh_token);
  });
  const signIn = await measure(bench, ['login', 'callback', 'token'], async () => () => oidcSignIn(world));
  // The authorizer's time includes its fetch of the feed, which it makes far less often than this.
  const apiCall = await measure(bench, ['authorizer'], async () => {
    const { access_token } = await oidcSignIn(world);
    return () => succeeds(world.api(access_token));
  });
  const poll = await measure(bench, ['discovery'], async () => () => succeeds(fetch(world.url('/revocations'))));
  const signOut = await measure(bench, ['logout', 'notify'], async () => {
    // Sign-out reads the list of a person's sessions, and by now the usual person has dozens.
    const { browser } = await oidcSignIn(world, {
      ...TYPICAL,
      nameId: { ...ALICE.nameId, value: world.unique('person') },
    });
    return async () => assert.equal((await world.logout(browser)).status, 200);
  });
  const { revoked } = JSON.parse(await succeeds(fetch(world.url('/revocations'))));
  const feedEntry = {
    bytes: JSON.stringify(revoked.at(-1)).length + 1,
    seconds: revoked.at(-1)[1] - world.stack.now() / 1000,
  };
  return { work: { signIn, refresh, apiCall, signOut, poll }, userBytes, feedEntry };
}

export type Measured = Awaited<ReturnType<typeof measureUsage>>;
