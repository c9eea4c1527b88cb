// How a Lambda function is bundled. Each choice here shortens its cold start: see docs/reference/performance.md.
import { withoutImportsOfBuiltins } from './builtins.mjs';

/**
 * An `import` of a built-in module evaluates all that it exports lazily: for node:http, the whole of undici. An
 * `import()` of a chunk would get only a default export; the SDK's HTTP handler, for a local endpoint, makes do with that.
 */
const lazyBuiltins = withoutImportsOfBuiltins(
  ({ kind, importer }) =>
    kind === 'import-statement' || (kind === 'dynamic-import' && importer.includes('node-http-handler')),
);

/** node-saml loads these to write XML, to decrypt it and to turn it into objects. Its `getVerifiedXml` needs none. */
const verifierAlone = {
  name: 'verifier-alone',
  setup(build) {
    build.onResolve({ filter: /^(xml2js|xmlbuilder|xml-encryption)$/ }, ({ path, importer }) =>
      /@node-saml[\\/]node-saml[\\/]lib[\\/]xml\.js$/.test(importer) ? { path, namespace: 'left-out' } : undefined,
    );
    build.onLoad({ filter: /./, namespace: 'left-out' }, () => ({ contents: 'module.exports = null;' }));
  },
};

export const FUNCTION_OPTIONS = {
  outExtension: { '.js': '.mjs' },
  // What is imported on first use (a protocol, the Lambda client, the SDK's other credentials) is not parsed before.
  splitting: true,
  chunkNames: '[hash]',
  // Names stay, for stack traces. `keepNames` would instead cost a call each time that a closure is made.
  minifyWhitespace: true,
  minifySyntax: true,
  plugins: [lazyBuiltins, verifierAlone],
};
