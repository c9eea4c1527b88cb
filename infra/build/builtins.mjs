import { builtinModules } from 'node:module';

const filter = new RegExp(`^(node:)?(${builtinModules.join('|')})$`);

/** An esbuild plugin that gets Node's own modules from `process.getBuiltinModule`, for the imports that `applies` to. */
export const withoutImportsOfBuiltins = (applies = () => true) => ({
  name: 'get-builtin-module',
  setup(build) {
    build.onResolve({ filter }, (found) =>
      applies(found) ? { path: found.path, namespace: 'builtin', sideEffects: false } : undefined,
    );
    build.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule('${path}');`,
    }));
  },
});
