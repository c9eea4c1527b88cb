// An ESLint rule that holds every pair of folders in lambda/ to its layers.
import { dirname, relative, resolve, sep } from 'node:path';
import { root } from './project.mjs';

/** A folder imports only from lines below its own, and so not from its neighbours on the same line. */
const LAYERS = [
  ['handlers'],
  ['oauth', 'signout', 'portal', 'scim', 'admin'],
  ['signin'],
  ['http'],
  ['changes'],
  ['sessions'],
  ['keys', 'directory'],
  ['store'],
  ['protocols'],
  ['runtime'],
  ['config'],
  ['errors'],
  ['authorizer'],
];

function folderOf(file) {
  const [top, folder] = relative(root, file).split(sep);
  return top === 'lambda' ? folder : `../${top}`;
}

const lineOf = (folder) => LAYERS.findIndex((line) => line.includes(folder));

export const layers = {
  meta: {
    messages: {
      unlisted: 'Give {{from}} a place among the layers in infra/build/layers.mjs.',
      upward: '{{from}}/ may not import from {{to}}/. See the layers in docs/architecture.md.',
    },
  },
  create(context) {
    const from = folderOf(context.filename);
    if (lineOf(from) < 0) return { Program: (node) => context.report({ node, messageId: 'unlisted', data: { from } }) };

    function check({ source }) {
      const path = String(source?.value ?? source?.quasis?.[0].value.cooked);
      const isOwnPackage = /^gatehouse-sso(\/|$)/.test(path);
      if (!isOwnPackage && !/^[./]/.test(path)) return;
      const to = isOwnPackage ? '../infra' : folderOf(resolve(dirname(context.filename), path));
      if (to !== from && lineOf(to) <= lineOf(from))
        context.report({ node: source, messageId: 'upward', data: { from, to } });
    }
    const imports = 'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration, TSImportType';
    return { [imports]: check };
  },
};
