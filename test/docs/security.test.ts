import { LIMITS } from '../../lambda/config/limits.ts';
import { read } from './pages.ts';

const section = (title: string) => read('docs/reference/security.md').split(`## ${title}\n`)[1].split('\n## ')[0];

const promises = section('What is promised')
  .split('\n- ')
  .slice(1)
  .map((item) =>
    item
      .replace(/\[(.+?)\]\(.+?\)/gs, '$1')
      .replace(/\s+/g, ' ')
      .trim(),
  );

const testsOf: Record<string, { name: string; file: string }[]> = JSON.parse(read('test/docs/promises.json'));

test('promises.json lists the promises that the page makes, and no others', () => {
  expect(Object.keys(testsOf)).toEqual(promises);
});

test.each(promises)('this promise has tests, under the names that promises.json quotes: %s', (promise) => {
  const tests = testsOf[promise] ?? [];
  expect(tests).not.toEqual([]);
  expect(tests.filter(({ name, file }) => !name || !file.endsWith('.test.ts') || !read(file).includes(name))).toEqual(
    [],
  );
});

test.each([
  `answer | ${LIMITS.bodyBytes / 2 ** 20} MiB`,
  `answer | ${LIMITS.upstreamBodyBytes / 2 ** 20} MiB`,
  `Parameters | ${LIMITS.parameterCount}, of ${LIMITS.parameterLength} characters`,
  `JSON body | ${LIMITS.jsonDepth} levels, ${LIMITS.jsonValues} values`,
  `message | ${LIMITS.inflatedBytes / 2 ** 10} KiB`,
  `XML message | ${LIMITS.xmlDepth} levels, ${LIMITS.xmlElements} elements`,
  `attributes | ${LIMITS.attributeNames} names, ${LIMITS.attributeValues} values`,
  `Metadata | ${LIMITS.metadataBytes / 2 ** 20} MiB`,
  `request | ${LIMITS.upstreamTimeoutMs / 1000} seconds`,
])('the table of limits says: %s', (limit) => {
  expect(
    section('Limits')
      .replace(/,(?=\d)/g, '')
      .replace(/ +/g, ' '),
  ).toContain(limit);
});
