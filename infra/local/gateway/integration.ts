import { arn } from '../account.ts';
import { holdsPlaceholder } from '../cloudformation/placeholders.ts';
import { functionArn, functionName } from '../lambda/functions.ts';
import { notRunHere, type Api } from './exchange.ts';

export interface Target {
  uri: string;
  /** A role for the gateway to assume, in place of a permission on the function. */
  role?: string;
  /** The part of the source ARN that follows the API's ID. */
  source: string;
  timeoutMs: number;
}

export type Invoked =
  | { result: unknown; failure?: undefined }
  | { failure: 'forbidden' | 'timeout' | 'too large' }
  | { failure: 'threw'; message: string };

export const executeArn = (api: Api, rest: string) => arn('execute-api', `${api.id}/${rest}`);

/** Calls a function as API Gateway does: only with permission, and only for so long. */
export async function invoke(api: Api, { uri, role, source, timeoutMs }: Target, event: object): Promise<Invoked> {
  if (holdsPlaceholder(uri)) throw notRunHere('function');
  const permitted = role
    ? api.iam.allows(role, { action: 'lambda:InvokeFunction', resource: functionArn(uri) })
    : api.iam.letsServiceInvoke('apigateway', uri, executeArn(api, source));
  if (!permitted || !api.functions.has(uri)) {
    api.warn(`API Gateway may not invoke ${functionName(uri)} for ${source}.`);
    return { failure: 'forbidden' };
  }
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), timeoutMs)));
  const outcome = await Promise.race([api.functions.invoke(uri, event), late]).finally(() => clearTimeout(timer));
  if (!outcome) return { failure: 'timeout' };
  if (outcome.error?.errorType === 'RequestEntityTooLargeException') return { failure: 'too large' };
  if (outcome.error) return { failure: 'threw', message: outcome.error.errorMessage };
  return { result: JSON.parse(outcome.payload ?? 'null') };
}
