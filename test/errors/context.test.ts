import { concernsOf, withContext } from '../../lambda/errors/context.ts';
import { GatehouseError } from '../../lambda/errors/index.ts';

const thrownThrough = (error: unknown, inner: object, outer: object) =>
  withContext(outer, () => withContext(inner, () => Promise.reject(error))).catch((caught) => caught);

test('what is nearest the cause stands, and callers fill in the rest', async () => {
  const error = new GatehouseError('sso_required', { received: 'r' }, { retryLink: { label: 'Own', url: '/own' } });
  const inner = { connection: 'near', app: undefined, retryLink: { label: 'Near', url: '/near' } };
  const caught = await thrownThrough(error, inner, { connection: 'far', app: 'web' });
  expect(caught).toMatchObject({
    code: 'sso_required',
    details: { received: 'r' },
    context: { connection: 'near', app: 'web', retryLink: { url: '/own' } },
  });
  expect(Object.keys(error.context)).toEqual(['retryLink']);
});

test('cookies keep the order in which they were set, and neither they nor links are logged', async () => {
  const inner = { cookies: ['b=2'], headers: { vary: 'Origin' }, retryLink: { label: 'Back', url: '/setup?token=t' } };
  const { context } = await thrownThrough(new GatehouseError('not_found'), inner, { cookies: ['a=1'], app: 'web' });
  expect(context).toMatchObject({ cookies: ['a=1', 'b=2'], headers: { vary: 'Origin' } });
  expect(concernsOf(context)).toEqual({ app: 'web' });
});

test.each([
  [new TypeError('a fault of ours'), 'internal_error'],
  [Object.assign(new Error('too slow'), { name: 'TimeoutError' }), 'store_unavailable'],
])('%s becomes %s, and keeps its cause', async (cause, code) => {
  expect(await thrownThrough(cause, { app: 'web' }, {})).toMatchObject({ code, cause, context: { app: 'web' } });
});
