import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ADDRESS_FILE, LOCK_FILE } from '../local/data-directory.ts';
import { isRunning } from '../local/processes.ts';
import { defaultCredentials } from './credentials.ts';
import { AdminError, clientError, reasonOf } from './errors.ts';
import type { AdminClientOptions } from './types.ts';

const LOOKUP_TIMEOUT_MS = 20_000;

/** A CloudFormation stack by its name or ARN, or the data directory of a running `gatehouse dev`. */
export type StackLocation = { stack: string; region?: string; profile?: string } | { data: string };

export interface FoundStack extends AdminClientOptions {
  issuer: string;
  /** The demo's guarded API, where the stack has one. */
  demoApi?: string;
}

/** Gives what `createAdminClient` takes. */
export function findStack(location: StackLocation): Promise<FoundStack> {
  return 'data' in location ? findLocal(location.data) : findDeployed(location);
}

async function findLocal(directory: string): Promise<FoundStack> {
  try {
    const read = (name: string) => readFile(join(directory, name), 'utf8');
    const address = JSON.parse(await read(ADDRESS_FILE)) as FoundStack;
    // A runner that was killed leaves its address behind, and something else may have the port by now.
    if (isRunning(Number(await read(LOCK_FILE)))) return address;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EACCES')
      throw new AdminError('file_unreadable', `Cannot read ${directory}: permission was denied.`, {
        remedy: 'Run this as the user who runs `gatehouse dev`.',
      });
  }
  throw clientError('stack_not_running', `Gatehouse is not running with its data in ${directory}.`);
}

async function findDeployed({ stack, profile, ...given }: Extract<StackLocation, { stack: string }>) {
  const { CloudFormationClient, DescribeStacksCommand } = await import('@aws-sdk/client-cloudformation');
  const region =
    given.region ??
    /^arn:[\w-]+:cloudformation:([\w-]+):/.exec(stack)?.[1] ??
    // The AWS CLI reads AWS_DEFAULT_REGION, which the SDK does not.
    (process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || undefined) ??
    (await new CloudFormationClient({ profile }).config.region().catch(() => undefined));
  if (!region) throw clientError('region_missing', 'No AWS Region is set.');

  const credentials = defaultCredentials(region, profile);
  const { Stacks: [found] = [] } = await new CloudFormationClient({ region, profile, credentials })
    .send(new DescribeStacksCommand({ StackName: stack }), { abortSignal: AbortSignal.timeout(LOOKUP_TIMEOUT_MS) })
    .catch((error: unknown) => {
      throw lookupFailure(error, `the stack "${stack}" in ${region}`);
    });
  const [adminUrl, issuer, demoApi] = ['AdminUrl', 'Issuer', 'DemoApi'].map(
    (key) => found?.Outputs?.find(({ OutputKey }) => OutputKey === key)?.OutputValue,
  );
  if (adminUrl && issuer) return { adminUrl, issuer, region, credentials, ...(demoApi && { demoApi }) };
  throw clientError(
    'stack_not_found',
    `The stack "${stack}" (${found?.StackStatus}) lacks the outputs AdminUrl and Issuer: it has no Gatehouse, or its first deploy has not finished.`,
  );
}

function lookupFailure(error: unknown, what: string): AdminError {
  if (error instanceof AdminError) return error;
  const { name, $metadata } = error as Error & { $metadata?: { httpStatusCode?: number } };
  const message = `Cannot find ${what}: ${reasonOf(error)}`;
  if (name === 'ValidationError') return clientError('stack_not_found', message);
  if (name === 'AbortError') return clientError('timed_out', message);
  // The text of a signature error quotes the session token.
  if ($metadata?.httpStatusCode === 403) return clientError('access_denied', `Cannot find ${what}: ${name}.`, 403);
  return clientError('unreachable', message);
}
