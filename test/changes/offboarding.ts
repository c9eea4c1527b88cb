// Steps that the tests of former users, erasure and dry runs share.
import { text } from 'node:stream/consumers';
import { inflateSync } from 'node:zlib';
import { holdCalls } from '../support/gate.ts';
import { serve } from '../support/upstream-server.ts';
import { APP, type World } from '../support/world.ts';

export const rawKey = (pk: string, sk = '-') => ({ pk: { S: pk }, sk: { S: sk } });

/** What the test IdP says of a person. */
export const person = (subject: string, groups = ['staff'], domain = 'people.example') => ({
  nameId: { value: subject },
  attributes: { email: [`${subject}.mail@${domain}`], name: [`Name of ${subject}`], groups },
});

export function stepsIn(world: World) {
  const steps = {
    /** The whole table, decompressed, with each item under its key. */
    async table(): Promise<Record<string, string>> {
      const jsonOf = ({ S, B }) => S ?? inflateSync(Buffer.from(B, 'base64')).toString();
      const items = await world.stack.rawItems();
      return Object.fromEntries(items.map(({ pk, sk, data }) => [`${pk.S} ${sk.S}`, jsonOf(data as never)]));
    },
    put: (pk: string, sk: string, value: unknown) =>
      world.stack.putRawItem({ ...rawKey(pk, sk), v: { N: '1' }, rev: { S: 'r' }, data: { S: JSON.stringify(value) } }),
    edit: async (pk: string, sk: string, change) =>
      steps.put(pk, sk, change(JSON.parse((await steps.table())[`${pk} ${sk}`]))),

    /** Makes a request run out of time at its first matching call. */
    async outOfTime<Result>(matches, request: () => Promise<Result>): Promise<Result> {
      const held = holdCalls(world.stack, matches, 1);
      const answer = request();
      await held.reached();
      world.stack.advanceClock(10_000);
      await held.open();
      return answer;
    },
    /** Runs `work` while a scan of the table takes three pages or more. */
    async withLargeTable(work: () => Promise<void>) {
      const keys = Array.from({ length: 9 }, (_, n) => `once#filler-${n}`);
      for (const pk of keys) await steps.put(pk, '-', 'x'.repeat(300_000));
      await work().finally(() => Promise.all(keys.map((pk) => world.stack.deleteRawItem(rawKey(pk)))));
    },

    /** Sends the deploy function what CloudFormation would for one entry, which spares a synthesis. */
    async declare(kind: string, name: string, settings: object = {}, RequestType = 'Create') {
      let answer;
      const server = await serve(async (request, response) => {
        answer = JSON.parse(await text(request));
        response.end();
      });
      const ResourceProperties = { Declaration: JSON.stringify({ kind, name, settings }) };
      await world.stack
        .invoke('deploy', { RequestType, ResourceProperties, ResponseURL: server.url, StackId: 'the stack' })
        .finally(server.stop);
      if (answer.Status !== 'SUCCESS') throw new Error(answer.Reason);
      world.settle();
    },
    undeclare: (kind: string, name: string) => steps.declare(kind, name, {}, 'Delete'),

    /** Gives a function that makes one-time links to `web` for a tenant's users. */
    async linkMaker(tenant: string) {
      const client_id = await world.addApp({ confidential: true, tenant, oneTimeLinksFor: ['web'] });
      const { secret } = await world.admin('POST', `apps/${client_id}/secrets`, {});
      world.settle();
      const linkFor = async (sub): Promise<string> =>
        (await world.call('/links', { client_id, client_secret: secret, app: 'web', sub, return_to: APP })).body.url;
      return { client_id, linkFor };
    },
  };
  return steps;
}
