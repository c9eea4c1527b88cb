import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { readConfigFile } from '../../../infra/files/config-file.ts';
import { readJsonFile } from '../../../infra/files/json-file.ts';
import { refusal, SAVED_AS, scratchFiles } from '../../support/saved-files.ts';

const save = scratchFiles();

test.each(SAVED_AS)('reads a file saved as %s', (_name, encode) => {
  const config = { branding: { name: 'Bücher 試験' }, apps: { web: {} } };
  expect(readConfigFile(save(encode(JSON.stringify(config, null, 2))))).toEqual(config);
});

test('makes paths absolute, starting from the file', () => {
  const levels = { mfa: { entityId: 'urn:strong', metadataFile: 'idp\\strong.xml' } };
  const connections = { acme: { type: 'saml', metadataFile: '../acme.xml', levels } };
  const path = save(JSON.stringify({ connections, branding: { logoFile: 'logo.svg' } }));
  expect(readConfigFile(path)).toMatchObject({
    connections: {
      acme: {
        metadataFile: join(dirname(path), '../acme.xml'),
        levels: { mfa: { metadataFile: join(dirname(path), 'idp/strong.xml') } },
      },
    },
    branding: { logoFile: join(dirname(path), 'logo.svg') },
  });
});

test.each([
  ['{\r\n  "demo": true,\r\n}', /line [23], column \d+: this is not valid JSON. Remove the last comma/],
  ['{\n  // why\n}', /line 2, column 3: .*no comments/],
  ['{\n  “demo”: true}', /line 2, column 3: .*straight double quotes/],
  ['{"demo": true\n "apps": {}}', /line 2, column 2: .*comma/],
  ['{"issuer": "C:\\idp"}', /line 1, .*backslash/],
  ['{\u00a0"demo": true}', /invisible character/],
  ['```json\n{}\n```', /line 1, column 1: .*Markdown fence/],
  ['\n<EntityDescriptor/>', /It is XML/],
  ['{"apps": {', /ends too early/],
  ['{"issuer": "a\nb"}', /line 1, column 12: .*line break/],
  ['{"apps": {\n"web": {},\n"w\\u0065b": {}}}', /line 3, column 1: "web" was already given on line 2/],
  [' \n', /is empty/],
  ['[]', /must be an object, not a list/],
  ['{"aps": {}}', /Did you mean "apps"/],
])('refuses %j', (text, message) => {
  const read = () => readConfigFile(save(text));
  expect(read).toThrow(refusal('config_invalid'));
  expect(read).toThrow(message);
});

test('names a file that is missing', () => {
  expect(() => readConfigFile('absent.json')).toThrow(refusal('file_unreadable', 'absent.json: there is no such file'));
});

test('damaged JSON is read as JSON.parse reads it, or refused with its place', () => {
  const good = '{\n  "first": [1.5e3, -0.1, true, null, {}],\n  "other": "\\u00e9\\n"\n}';
  const insertion = fc.string({ unit: fc.constantFrom(...'{}[]:,"\\/\n\t\v .-+0eu'), maxLength: 2 });
  const property = fc.property(fc.nat(good.length), fc.nat(2), insertion, (at, cut, inserted) => {
    const text = good.slice(0, at) + inserted + good.slice(at + cut);
    const read = () => readJsonFile(save(text, 'damaged.json'));
    let expected;
    try {
      expected = JSON.parse(text);
    } catch {
      return expect(read).toThrow(refusal('config_invalid', ', line '));
    }
    expect(read()).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
