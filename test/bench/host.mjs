// A process that loads one module, as a Lambda instance does, and measures each call of its handler.
// It imports nothing, so that whatever the module needs is counted as the module's.
const { subscribe } = process.getBuiltinModule('diagnostics_channel');
const now = () => performance.now();
const idle = () => performance.nodeTiming.idleTime;

const realNow = Date.now;
let clockOffset = 0;
Date.now = () => realNow() + clockOffset;

let tally = { waitMs: 0, storeMs: 0, logBytes: 0 };

const write = process.stdout.write.bind(process.stdout);
process.stdout.write = (text, ...rest) => {
  tally.logBytes += Buffer.byteLength(text);
  return write(text, ...rest);
};

// Waiting is the time for which the event loop has nothing to do while an HTTP request is unanswered.
let unanswered = 0;
let idleSince;
function answered() {
  if (--unanswered === 0) tally.waitMs += idle() - idleSince;
}
subscribe('http.client.request.created', () => void (unanswered++ === 0 && (idleSince = idle())));
subscribe('http.client.response.finish', answered);
subscribe('http.client.request.error', answered);

/** The bundle is minified and exports only its handler, so its SDK clients are found on the heap. */
function sdkClients() {
  const session = new (process.getBuiltinModule('inspector').Session)();
  const ask = (method, params, answer) => (session.post(method, params, (_, result) => (answer = result)), answer);
  session.connect();
  const prototypeObjectId = ask('Runtime.evaluate', { expression: 'Object.prototype' }).result.objectId;
  const { objectId } = ask('Runtime.queryObjects', { prototypeObjectId }).objects;
  const functionDeclaration = `function () {
    globalThis.sdkClients = this.filter((each) => Object.hasOwn(each, 'middlewareStack') && 'send' in each);
  }`;
  ask('Runtime.callFunctionOn', { objectId, functionDeclaration });
  session.disconnect();
  if (!globalThis.sdkClients?.length) throw new Error('The bundle has no SDK client.');
  return globalThis.sdkClients;
}

/** Holds each `send` until the handler has nothing else to do, so that none of its own work counts as the stores'. */
function timeStores() {
  let held = [];
  async function release() {
    const [calls, start] = [held, now()];
    held = [];
    const sent = calls.map(({ send }) => send());
    await Promise.allSettled(sent);
    tally.storeMs += now() - start;
    calls.forEach(({ resolve }, index) => resolve(sent[index]));
  }
  for (const client of sdkClients()) {
    const send = client.send.bind(client);
    client.send = (...input) =>
      new Promise((resolve) => held.push({ send: () => send(...input), resolve }) === 1 && setImmediate(release));
  }
}

function memory() {
  const { existsSync, readFileSync } = process.getBuiltinModule('fs');
  // On Linux, `maxRSS` starts from the parent's.
  const peakKb = existsSync('/proc/self/status')
    ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1])
    : process.resourceUsage().maxRSS;
  globalThis.gc();
  const { heapUsed, external, rss } = process.memoryUsage();
  return { peak: peakKb * 1024, live: heapUsed + external, rss };
}

let profiler;
/** Sends one of the inspector's commands, in a session that lasts. */
function inspect({ method, params }) {
  if (!profiler) (profiler = new (process.getBuiltinModule('inspector/promises').Session)()).connect();
  return profiler.post(method, params);
}

async function invoke({ event, offset }) {
  clockOffset = offset;
  tally = { waitMs: 0, storeMs: 0, logBytes: 0 };
  const [input, start] = [JSON.parse(event), now()];
  const context = { awsRequestId: 'bench', getRemainingTimeInMillis: () => Math.floor(25_000 - (now() - start)) };
  const result = await handler(input, context);
  const wallMs = now() - start;
  const { waitMs, storeMs, logBytes } = tally;
  return { payload: JSON.stringify(result) ?? 'null', busyMs: wallMs - waitMs, ownMs: wallMs - storeMs, logBytes };
}

const loadStart = now();
const { handler } = await import(process.argv[2]);
const loadMs = now() - loadStart;

const COMMANDS = { invoke, timeStores, memory, inspect };
process.on('message', async ({ command, input }) => {
  try {
    process.send({ output: await COMMANDS[command](input) });
  } catch (error) {
    process.send({ failure: String(error.stack ?? error) });
  }
});
process.on('disconnect', () => process.exit());
process.send({ output: loadMs });
