import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { layers } from './infra/build/layers.mjs';

function withoutPackages(folder, packages) {
  const patterns = [{ group: ['aws-cdk-lib*', ...packages], message: 'This package does not belong in this layer.' }];
  return { files: [`${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'cdk.out', '.gatehouse'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['lambda/**/*.ts', 'infra/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
  },
  {
    files: ['test/**/*.ts', 'docs/**/*.ts'],
    extends: [typescript.configs.recommended],
    languageOptions: { globals: { ...globals.jest, ...globals.browser } },
  },
  { files: ['infra/demo/page/browser/**'], languageOptions: { globals: globals.browser } },
  {
    files: ['**/*.ts'],
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] },
  },
  { files: ['lambda/**'], plugins: { gatehouse: { rules: { layers } } }, rules: { 'gatehouse/layers': 'error' } },
  withoutPackages('lambda', []),
  withoutPackages('lambda/protocols', ['@aws-sdk/*']),
  withoutPackages('lambda/authorizer', ['@aws-sdk/*', '@node-saml/*', '@xmldom/*', 'xml-*']),
);
