// One deployed stack for each of jest's workers, lent to one test file after another. A deploy and the functions' cold
// starts cost more than most files' tests. Node's own loader loads this module, so it outlives the file that asked.
import { isDeepStrictEqual } from 'node:util';

/** Past every cache in the functions. The first borrower gets it too, so that no test can count on the real time. */
const PAUSE_MS = 86_400_000;

let idle;

async function start(startRunner, dynamoDbEndpoint, assembly) {
  const shared = { borrower: undefined, running: 0 };
  const runner = await startRunner({
    dynamoDbEndpoint,
    intercept: (call, proceed) => (shared.borrower ? shared.borrower.intercept(call, proceed) : proceed()),
    onInvocation: (invocation) => shared.borrower?.onInvocation(invocation),
    onLog: (source, line) => shared.borrower?.onLog(source, line),
  });
  const invoke = runner.functions.invoke.bind(runner.functions);
  runner.functions.invoke = (...args) => (shared.running++, invoke(...args).finally(() => shared.running--));
  try {
    const outputs = await runner.deploy(assembly);
    const deployed = { resources: runner.resources.all(), secrets: runner.secrets.all(), items: await itemsOf(runner) };
    return Object.assign(shared, { runner, outputs, deployed: structuredClone(deployed) });
  } catch (error) {
    await runner.stop();
    throw error;
  }
}

const onTable = (runner, operation, input) =>
  runner.database.call(operation, { TableName: runner.resources.ofType('AWS::DynamoDB::Table')[0].ref, ...input });

/** Every item in the table, in DynamoDB's attribute-value form. */
export async function itemsOf(runner, ExclusiveStartKey) {
  const { Items, LastEvaluatedKey } = await onTable(runner, 'Scan', { ConsistentRead: true, ExclusiveStartKey });
  return LastEvaluatedKey ? [...Items, ...(await itemsOf(runner, LastEvaluatedKey))] : Items;
}

/** Work that is still under way would land in the next file, and warm functions remember keys. */
function canBeReset({ runner, deployed, running }) {
  return (
    running === 0 &&
    isDeepStrictEqual(structuredClone(runner.resources.all()), deployed.resources) &&
    deployed.secrets.every((secret) => isDeepStrictEqual(runner.secrets.find(secret.arn), secret))
  );
}

async function reset({ runner, deployed }) {
  for (const secret of runner.secrets.all())
    if (!deployed.secrets.some(({ arn }) => arn === secret.arn)) runner.secrets.delete(secret, 0);
  for (const { pk, sk } of await itemsOf(runner)) await onTable(runner, 'DeleteItem', { Key: { pk, sk } });
  for (const Item of deployed.items) await onTable(runner, 'PutItem', { Item });
}

async function giveBack(shared) {
  shared.borrower = undefined;
  if (!canBeReset(shared)) return shared.runner.stop();
  await reset(shared);
  await stopIdle();
  idle = shared;
}

/** A runner with the table and the secrets as the assembly's deploy left them. Its `stop` gives it back. */
export async function borrow(startRunner, assembly, { dynamoDbEndpoint, ...borrower }) {
  let shared = idle;
  idle = undefined;
  shared ??= await start(startRunner, dynamoDbEndpoint, assembly);
  shared.borrower = borrower;
  shared.runner.clock.advance(PAUSE_MS);
  let stopping;
  return { runner: { ...shared.runner, stop: () => (stopping ??= giveBack(shared)) }, outputs: shared.outputs };
}

export default async function stopIdle() {
  const shared = idle;
  idle = undefined;
  await shared?.runner.stop();
}

// In jest's main process `globalTeardown` stops it. A worker has no such hook: when it is done, it stops listening.
process.on('removeListener', (event) => event === 'message' && stopIdle());
