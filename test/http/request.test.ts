import fc from 'fast-check';
import { LIMITS } from '../../lambda/config/limits.ts';
import { GatehouseError } from '../../lambda/errors/index.ts';
import { redirect } from '../../lambda/http/reply.ts';
import { Request } from '../../lambda/http/request.ts';
import { formWithFiles } from '../../lambda/http/uploads.ts';
import { withQuery } from '../../lambda/runtime/urls.ts';
import { seeded, troublesome } from '../support/arbitraries.ts';

const requestWith = (parts: object) => new Request({ rawQueryString: '', headers: {}, ...parts } as never);
const posted = (body: string | Buffer, type = 'application/json') =>
  requestWith({ body: Buffer.from(body).toString('base64'), isBase64Encoded: true, headers: { 'content-type': type } });
const multipart = (pairs: string[][]) =>
  posted(
    `${pairs.map(([name, value]) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`).join('')}--b--\r\n`,
    'multipart/form-data; boundary=b',
  );

/** The code of the refusal, or `read`. Any other error fails the test. */
async function outcome(read: () => unknown): Promise<string> {
  try {
    await read();
    return 'read';
  } catch (error) {
    if (error instanceof GatehouseError && error.entry.status < 500) return error.code;
    throw error;
  }
}

const readers = {
  query: (pairs) => requestWith({ rawQueryString: new URLSearchParams(pairs).toString() }).query,
  form: (pairs) => posted(new URLSearchParams(pairs).toString(), 'application/x-www-form-urlencoded').fields,
  JSON: (pairs) => posted(JSON.stringify(Object.fromEntries(pairs))).fields,
  upload: async (pairs) => (await formWithFiles(multipart(pairs))).fields,
};

describe.each(Object.entries(readers))('the parameters of a %s', (_name, read) => {
  const numbered = (length: number) => Array.from({ length }, (_, at) => [`p${at}`, 'x']);

  test.each([
    ['count', numbered, LIMITS.parameterCount],
    ['length', (length: number) => [['state', 'x'.repeat(length)]], LIMITS.parameterLength],
  ])('are read up to the limit on %s, and refused past it', async (_limit, pairs, limit) => {
    expect([...(await read(pairs(limit)))]).toEqual(pairs(limit));
    expect(await outcome(() => read(pairs(limit + 1)))).toBe('request_too_large');
  });

  test('leave out what is empty', async () => expect((await read([['state', '']])).size).toBe(0));
});

test.each(['a=1&a=2', 'a=&a=1', 'a=1&a=', 'a=1&%61=1'])('%s repeats a parameter', async (rawQueryString) => {
  expect(await outcome(() => requestWith({ rawQueryString }).query)).toBe('parameter_repeated');
});

describe('a JSON body', () => {
  test.each(['utf8', 'utf16le'] as const)('saved in %s with a byte-order mark reads like a clean one', (encoding) => {
    expect(posted(Buffer.from('\uFEFF{"name":"Zoë"}\r\n', encoding)).json()).toEqual({ name: 'Zoë' });
  });

  test.each(['[]', 'null', '"text"', '{"a":'])('%s is no object', async (body) => {
    expect(await outcome(() => posted(body).json())).toBe('body_invalid');
  });

  test('is bounded in depth and values, and brackets in text do not count', async () => {
    const nested = (depth: number) => `${'{"a":'.repeat(depth)}"\\"${'['.repeat(99)}"${'}'.repeat(depth)}`;
    expect(await outcome(() => posted(nested(LIMITS.jsonDepth)).json())).toBe('read');
    for (const body of [nested(LIMITS.jsonDepth + 1), JSON.stringify({ a: Array(LIMITS.jsonValues).fill(0) })])
      expect(await outcome(() => posted(body).json())).toBe('request_too_large');
  });
});

test('an upload whose type is no valid header is refused', async () => {
  expect(await outcome(() => formWithFiles(posted('', 'multipart/form-data; boundary=名')))).toBe('parameter_invalid');
});

test('a path parameter is always whole characters', () => {
  expect(requestWith({ pathParameters: { tenant: 'a\ud800' } }).pathParameter('tenant')).toBe('a\uFFFD');
});

test('any query, body or cookie is read or refused with a code', () =>
  fc.assert(
    fc.asyncProperty(
      fc.oneof(troublesome, fc.json(), fc.uint8Array().map(Buffer.from)),
      fc.constantFrom('application/json', 'text/plain', 'multipart/form-data; boundary=b', 'multipart/'),
      async (input, type) => {
        const text = input.toString();
        await outcome(() => requestWith({ rawQueryString: text }).query);
        await outcome(() => posted(input, type).fields);
        await outcome(() => formWithFiles(posted(input, type)));
        await outcome(() => formWithFiles(multipart([[text, text]])));
        expect(requestWith({ cookies: [`a=${text}.`, text] }).cookie('a')).toBe(`${text}.`);
      },
    ),
    seeded(300),
  ));

test('any text in a redirect stays in its own parameter, in a header of plain ASCII', () =>
  fc.assert(
    fc.property(troublesome, fc.constantFrom('', '?a=1', '#/in?b', '?a=1#é'), (state, rest) => {
      const address = `https://app.example/cb${rest}`;
      const { location } = redirect(withQuery(address, { state })).headers!;
      expect(location).toMatch(/^[\x21-\x7e]+$/);
      const url = new URL(location);
      expect(url.searchParams.getAll('state')).toEqual([Buffer.from(state).toString()]);
      url.searchParams.delete('state');
      expect(url.href).toBe(new URL(address).href);
    }),
    seeded(300),
  ));

test('a redirect to a path of ours that the gateway would not take is refused', async () => {
  expect(await outcome(() => redirect(`/authorize?state=${'é'.repeat(2000)}`))).toBe('request_too_large');
});
