// Runs each instance as Lambda does: a process of AWS's runtime client, served the Runtime API, and stopped when idle.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { dirname, join, parse } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';

function ricEntry(): string {
  const folder = process.env.GATEHOUSE_TEST_RIC;
  if (!folder) throw new Error('Set GATEHOUSE_TEST_RIC to the folder of aws-lambda-ric, as .ci/run does.');
  return join(folder, 'index.mjs');
}

/** A `runtime` for the runner. `variables` are added to every function's environment. */
export const underRic =
  (variables: () => Record<string, string>) =>
  ({ files, exportName, environment, context, memoryMb, timeoutMs }, onLine) => {
    let waitingForEvent = Promise.withResolvers();
    let answered = Promise.withResolvers();

    const runtimeApi = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
      if (request.url.endsWith('/invocation/next')) {
        (await starting).kill('SIGSTOP');
        return waitingForEvent.resolve(response);
      }
      const body = await text(request);
      response.writeHead(202).end();
      if (request.url.endsWith('/init/error')) fail(JSON.parse(body));
      else answered.resolve(request.url.endsWith('/error') ? { error: JSON.parse(body) } : { payload: body });
    });

    function fail(error) {
      instance.alive = false;
      waitingForEvent.resolve(undefined);
      answered.resolve({ error });
    }

    const starting = once(runtimeApi.listen(0, '127.0.0.1'), 'listening').then(() => {
      const env = {
        ...environment,
        ...variables(),
        AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${runtimeApi.address().port}`,
        LAMBDA_TASK_ROOT: dirname(files[0]),
        _HANDLER: `${parse(files[0]).name}.${exportName}`,
      };
      const flags = ['--no-experimental-require-module', '--no-experimental-detect-module'];
      const child = spawn(process.execPath, [...flags, `--max-old-space-size=${memoryMb}`, ricEntry()], {
        env,
        cwd: env.LAMBDA_TASK_ROOT,
      });
      for (const stream of [child.stdout, child.stderr]) createInterface(stream).on('line', onLine);
      return child.on('exit', () => fail({ errorType: 'Runtime.ExitError', errorMessage: 'The runtime exited' }));
    });

    const instance = {
      alive: true,
      async invoke(event: string) {
        const [child, next] = await Promise.all([starting, waitingForEvent.promise]);
        if (!next) return { ...(await answered.promise), durationMs: 0 };
        [waitingForEvent, answered] = [Promise.withResolvers(), Promise.withResolvers()];
        const start = Date.now();
        const timer = setTimeout(() => fail({ errorType: 'Sandbox.Timedout', errorMessage: 'Timed out' }), timeoutMs);
        next.writeHead(200, {
          'Content-Type': 'application/json',
          'Lambda-Runtime-Aws-Request-Id': randomUUID(),
          'Lambda-Runtime-Deadline-Ms': start + timeoutMs,
          'Lambda-Runtime-Invoked-Function-Arn': context.invokedFunctionArn,
        });
        next.end(event);
        child.kill('SIGCONT');
        const outcome = await answered.promise.finally(() => clearTimeout(timer));
        return { ...outcome, durationMs: Date.now() - start };
      },
      async stop() {
        const child = await starting;
        if (child.kill('SIGKILL')) await once(child, 'exit');
        runtimeApi.close().closeAllConnections();
      },
    };
    return instance;
  };
