import { attribute, child, children, parseXml, text } from '../../../lambda/protocols/xml/parse.ts';
import { refusalOf } from '../../support/saml-service-provider.ts';

const codeOf = async (xml, limits) => (await refusalOf(() => parseXml(xml, limits))).code;
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i)).join('');

test.each([
  '',
  'text',
  '<a>',
  '<a></b>',
  '<a><b></a></b>',
  '<a></A>',
  '<a/></a>',
  '<a/><b/>',
  '<a/>text',
  '<a b=c/>',
  '<a b/>',
  '<a b="1" b="2"/>',
  '<a b="1"c="2"/>',
  '<a b="<"/>',
  '<a b="&"/>',
  '<a>&</a>',
  '<a>&nbsp;</a>',
  '<a>&#0;</a>',
  '<a>&#xD800;</a>',
  '<a>&#x110000;</a>',
  '<a>\u0000</a>',
  '<a>\uD800</a>',
  '<a><!-- </a>',
  '<a><![CDATA[</a>',
  '<![CDATA[x]]><a/>',
  '<a><?x </a>',
  '<x:a/>',
  '<a x:b="1"/>',
  '<constructor:a/>',
  '<a:b:c xmlns:a="urn:a"/>',
  '<script xmlns="http://www.w3.org/1999/xhtml"><!--</script><a>--></script>',
])('%j is malformed', async (xml) => {
  expect(await codeOf(xml)).toBe('xml_malformed');
});

test.each(['<!DOCTYPE a><a/>', '<?xml version="1.0"?><!-- --><!doctype a><a/>', '<a><!ENTITY e "x"></a>'])(
  '%j is refused as a DOCTYPE',
  async (xml) => {
    expect(await codeOf(xml)).toBe('xml_doctype');
  },
);

test('a refusal gives the line, and quotes nothing', async () => {
  expect((await refusalOf(() => parseXml('<a>\nsecret\n</b>'))).message).toBe(
    'Line 3: a closing tag does not match its opening tag.',
  );
});

test.each([
  ['levels', 64, (count) => '<a>'.repeat(count) + '</a>'.repeat(count)],
  ['elements', 20_000, (count) => `<a>${'<a/>'.repeat(count - 1)}</a>`],
  ['elements and CDATA sections', 20_000, (count) => `<a>${'<![CDATA[]]>'.repeat(count - 1)}</a>`],
  ['element names', 200, (count) => `<a>${times(count - 1, (i) => `<a${i}/>`)}</a>`],
  ['signatures', 200, (count) => `<a>${'<Signature/>'.repeat(count)}</a>`],
  [
    'namespaces in scope',
    100,
    (count) => `<a xmlns="u"><b xmlns="u"/><a${times(count - 1, (i) => ` xmlns:p${i}="u"`)}/></a>`,
  ],
  ['characters in a namespace declaration', 200, (count) => `<a xmlns='${'u'.repeat(count - 5)}'/>`],
  ['comments', 200, (count) => `<a>${'<!---->'.repeat(count)}</a>`],
  ['attributes on an element', 100, (count) => `<a${times(count, (i) => ` a${i}=""`)}/>`],
  [
    'attributes',
    40_000,
    (count) => `<a${count % 2 ? ' a=""' : ''}>${'<a a="" b="" c="" d=""/>'.repeat(count / 4)}</a>`,
  ],
])('%s are limited to %i', async (_, limit, make) => {
  expect(parseXml(make(limit)).localName).toBe('a');
  expect(await codeOf(make(limit + 1))).toBe('xml_too_large');
});

test('the limits can be moved', async () => {
  expect(parseXml(`<a>${'<a/>'.repeat(25_000)}</a>`, { elements: 30_000 }).childNodes).toHaveLength(25_000);
  expect(await codeOf('<a><a/></a>', { depth: 1 })).toBe('xml_too_large');
});

test('text is whole, and only the line ends of XML 1.0 change', () => {
  const xml = '<a> x<!-- <!DOCTYPE & -->y<![CDATA[<&]]>&#x1F600;&amp;\r\n\u2028\u0085z </a>';
  expect(text(parseXml(xml))).toBe('xy<&😀&\n\u2028\u0085z');
});

test('children are found by namespace, whatever their prefix', async () => {
  const root = parseXml('<a xmlns="urn:a" xmlns:p="urn:a"><b id=" 1 "/><p:b id=""/><b xmlns="urn:b" id="3"/></a>');
  expect(children(root, 'urn:a', 'b').map((each) => attribute(each, 'id'))).toEqual(['1', undefined]);
  expect(attribute(child(root, 'urn:b', 'b'), 'id')).toBe('3');
  expect((await refusalOf(() => child(root, 'urn:a', 'b'))).code).toBe('message_invalid');
});
