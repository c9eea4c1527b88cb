// Where the ACS's time and garbage come from, by V8's sampling profilers.
import type { Bench } from '../bench.ts';
import { oidcSignIn, postToAcs, TYPICAL, withGroups } from '../flows.ts';
import { megabytes, sum, time, type Table } from '../report.ts';

const [WARM_UP, TIMED, LARGE] = [150, 200, 10];

/** A sample belongs to the first of these whose functions are all on its stack. */
const PLACES: [string, string[]][] = [
  ["node-saml's verification: XPath searches", ['getVerifiedXml', 'selectWithResolver']],
  ["node-saml's verification: parsing, canonical form, digest, RSA", ['getVerifiedXml']],
  ['Strict parsing, of the response and then of the signed bytes', ['parseXml']],
  ["Checking the signature's shape, and finding its key", ['verifySignature']],
];
const REST = 'Conditions, user, session, trace, logs and collecting garbage';

interface Frame {
  callFrame: { functionName: string };
}

/** Adds up a profile's tree by place. What belongs to none comes last. */
function byPlace<Node extends Frame>(root: Node, childrenOf: (node: Node) => Node[], weigh: (node: Node) => number) {
  const totals = [...PLACES.map(() => 0), 0];
  (function visit(node: Node, above: string[]) {
    const stack = [...above, node.callFrame.functionName.replace(/^.*\.|\d+$/g, '')];
    const place = PLACES.findIndex(([, names]) => names.every((name) => stack.includes(name)));
    totals[place < 0 ? PLACES.length : place] += weigh(node);
    for (const child of childrenOf(node)) visit(child, stack);
  })(root, []);
  if (totals.includes(0)) throw new Error('A function that the profile looks for has been renamed.');
  return totals;
}

export async function profile({ world, during, hostOf }: Bench): Promise<Table[]> {
  await oidcSignIn(world);
  const host = await hostOf('callback');
  await host.timeStores();

  /** Gives the mean time, less the stores'. */
  async function post(times: number, changes = TYPICAL) {
    let ms = 0;
    for (let done = 0; done < times; done++) {
      const browser = world.browser();
      const form = world.respond(await world.start(browser), changes);
      ms += (await during(() => postToAcs(world, browser, form)))[0].ownMs;
    }
    return ms / times;
  }

  await post(WARM_UP);
  await host.inspect('Profiler.enable');
  await host.inspect('Profiler.start');
  const ownMs = await post(TIMED);
  const { nodes, samples, timeDeltas } = (await host.inspect('Profiler.stop')).profile;
  const msIn = new Map<number, number>();
  samples.forEach((id, at) => msIn.set(id, (msIn.get(id) ?? 0) + timeDeltas[at] / 1000 / TIMED));
  const nodeWith = (id: number) => nodes.find((node) => node.id === id);
  const placed = byPlace(
    nodes[0],
    ({ children = [] }) => children.map(nodeWith),
    ({ id }) => msIn.get(id) ?? 0,
  ).slice(0, -1);
  // Samples cannot tell the SDK's callbacks from ours, so the rest is what the timed total leaves.
  const ms = [...placed, ownMs - sum(placed)];

  const collectedToo = { includeObjectsCollectedByMinorGC: true, includeObjectsCollectedByMajorGC: true };
  await host.inspect('HeapProfiler.startSampling', collectedToo);
  await post(LARGE, withGroups(1500));
  const { head } = (await host.inspect('HeapProfiler.stopSampling')).profile;
  const bytes = byPlace(
    head,
    ({ children }) => children,
    ({ selfSize }) => selfSize / LARGE,
  );

  const share = (all: number[], at: number) => `${Math.round((100 * all[at]) / sum(all))}%`;
  return [
    [
      ['In one ACS request', 'Time, 20 groups', 'Share', 'Allocated, 1,500 groups', 'Share'],
      ...[...PLACES.map(([name]) => name), REST].map((name, at) => [
        name,
        time(ms[at]),
        share(ms, at),
        megabytes(bytes[at]),
        share(bytes, at),
      ]),
    ],
  ];
}
