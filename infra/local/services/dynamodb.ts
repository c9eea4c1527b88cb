import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { arn } from '../account.ts';
import type { Resources, ResourceType } from '../cloudformation/resources.ts';
import type { Database } from './database.ts';
import { ServiceError, type Service } from './endpoint.ts';

const OPERATIONS = /^((Get|Put|Update|Delete|BatchGet|BatchWrite)Item|Query|Scan|DescribeTable)$/;

type Item = Record<string, { S?: string; N?: string; B?: string } | undefined>;
type KeySchema = { AttributeName: string; KeyType: string }[];
type Index = { IndexName: string; KeySchema: KeySchema; Projection: unknown };

interface TableProperties {
  TableName?: string;
  KeySchema: KeySchema;
  AttributeDefinitions: unknown[];
  GlobalSecondaryIndexes?: Index[];
  LocalSecondaryIndexes?: Index[];
}

interface Input {
  TableName: string;
  IndexName?: string;
  Key?: Item;
  Item?: Item;
  KeyConditionExpression?: string;
  ExpressionAttributeNames?: Record<string, string>;
  ExpressionAttributeValues?: Item;
  RequestItems?: Record<string, { Keys: Item[] } | { PutRequest?: { Item: Item }; DeleteRequest?: { Key: Item } }[]>;
}

export const tablesOf = (resources: Resources) =>
  ['Table', 'GlobalTable'].flatMap((type) => resources.ofType<TableProperties>(`AWS::DynamoDB::${type}`));

const shapeOf = ({
  KeySchema,
  AttributeDefinitions,
  GlobalSecondaryIndexes,
  LocalSecondaryIndexes,
}: TableProperties) => ({
  KeySchema,
  AttributeDefinitions,
  LocalSecondaryIndexes,
  GlobalSecondaryIndexes: GlobalSecondaryIndexes?.map(({ IndexName, KeySchema, Projection }) => ({
    IndexName,
    KeySchema,
    Projection,
  })),
});

/** TTL is left out on purpose: DynamoDB may keep an expired item for days, so here it stays for good. */
export function tableResource(database: Database): ResourceType<TableProperties> {
  const statusOf = async (TableName: string) =>
    (await database.call<{ Table: { TableStatus: string } }>('DescribeTable', { TableName })).Table.TableStatus;

  return {
    async apply({ name, properties }, previous) {
      const { TableName = name } = properties;
      if (previous?.ref !== TableName) {
        await database.call('CreateTable', { TableName, BillingMode: 'PAY_PER_REQUEST', ...shapeOf(properties) });
      } else if (!isDeepStrictEqual(shapeOf(previous.properties), shapeOf(properties))) {
        throw new Error("The local runner cannot change a table's keys or indexes. Use a new data directory.");
      }
      while ((await statusOf(TableName)) !== 'ACTIVE') await sleep(5);
      return { ref: TableName, attributes: { Arn: arn('dynamodb', `table/${TableName}`) } };
    },
    remove: ({ ref }) => database.call('DeleteTable', { TableName: ref }),
  };
}

/** The attributes that a query's key condition sets equal to a value. */
function queriedKey({ KeyConditionExpression = '', ExpressionAttributeNames, ExpressionAttributeValues }: Input): Item {
  const key: Item = {};
  for (const [, left, right] of KeyConditionExpression.matchAll(/([#:]?\w+)\s*=\s*([#:]?\w+)/g)) {
    const [name, value] = left!.startsWith(':') ? [right!, left!] : [left!, right!];
    key[ExpressionAttributeNames?.[name] ?? name] = ExpressionAttributeValues?.[value];
  }
  return key;
}

function itemsByTable(input: Input): [table: string, items: Item[]][] {
  if (!input.RequestItems) return [[input.TableName, [input.Key ?? input.Item ?? queriedKey(input)]]];
  return Object.entries(input.RequestItems).map(([table, batch]) => [
    table,
    Array.isArray(batch) ? batch.map((write) => write.PutRequest?.Item ?? write.DeleteRequest?.Key ?? {}) : batch.Keys,
  ]);
}

export function dynamoDbService(database: Database, resources: Resources): Service {
  function keysOf(table: string, index: string | undefined, items: Item[]): string[][] {
    const properties = tablesOf(resources).find(({ ref }) => ref === table)?.properties;
    const source = properties?.GlobalSecondaryIndexes?.find(({ IndexName }) => IndexName === index) ?? properties;
    const names = source?.KeySchema.map(({ AttributeName }) => AttributeName) ?? [];
    return items.map((item) => names.flatMap((name) => item[name]?.S ?? item[name]?.N ?? item[name]?.B ?? []));
  }

  return {
    prepare(operation, input: Input) {
      if (!OPERATIONS.test(operation)) {
        throw new ServiceError('UnknownOperationException', `The local runner does not serve DynamoDB's ${operation}.`);
      }
      const { IndexName } = input;
      const touched = itemsByTable(input).map(([table, items]) => ({ table, keys: keysOf(table, IndexName, items) }));
      return {
        key: touched.flatMap(({ keys }) => keys.map((key) => key.join(' '))).join(', '),
        needs: touched.map(({ table, keys }) => ({
          action: `dynamodb:${operation}`,
          resource: arn('dynamodb', `table/${table}${IndexName ? `/index/${IndexName}` : ''}`),
          context: { 'dynamodb:LeadingKeys': keys.flatMap((key) => key.slice(0, 1)) },
        })),
        run: () => database.forward(operation, input),
      };
    },
  };
}
