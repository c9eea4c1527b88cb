// A write that timed out may have landed already, or may yet land after later ones. These conditions allow for both.
import type { PutItemCommandInput } from '@aws-sdk/client-dynamodb';
import type { Stored } from './item.ts';

export type Condition = Pick<
  PutItemCommandInput,
  'ConditionExpression' | 'ExpressionAttributeNames' | 'ExpressionAttributeValues'
>;

/** The item is still as we read it (absent, if we read none), or this very write has landed before. */
export function unchangedOrOurs(before: Stored<unknown> | undefined, after: Stored<unknown>): Condition {
  const mine = { ':mine': { S: after.revision } };
  if (before) {
    return {
      ConditionExpression: 'rev IN (:before, :mine)',
      ExpressionAttributeValues: { ...mine, ':before': { S: before.revision } },
    };
  }
  return {
    ConditionExpression: 'attribute_not_exists(pk) OR rev = :mine OR #ttl <= :now',
    ExpressionAttributeNames: { '#ttl': 'ttl' },
    ExpressionAttributeValues: { ...mine, ':now': { N: String(Math.floor(Date.now() / 1000)) } },
  };
}

/** As `unchangedOrOurs`, unless the write has been rolled back meanwhile. */
export function mayWrite(before: Stored<unknown> | undefined, after: Stored<unknown>): Condition {
  const condition = unchangedOrOurs(before, after);
  const notCalledOff = 'attribute_not_exists(calledOff) OR calledOff <> :mine';
  return { ...condition, ConditionExpression: `(${condition.ConditionExpression}) AND (${notCalledOff})` };
}

export const atRevision = (revision: string): Condition => ({
  ConditionExpression: 'rev = :rev',
  ExpressionAttributeValues: { ':rev': { S: revision } },
});
