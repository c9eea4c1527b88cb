const jsc = { parser: { syntax: 'typescript' }, target: 'es2022', experimental: { keepImportAttributes: true } };

const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc }] },
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/cdk.out'],
};

// These folders need more than Node (a browser, PHP, Python, Java, the npm registry); .ci/run installs it.
const outside = '<rootDir>/test/(interop|browser|package)/';

export default {
  testTimeout: 300_000,
  projects: [
    { ...shared, displayName: 'core', testRegex: '/test/.*\\.test\\.ts$', testPathIgnorePatterns: [outside] },
    { ...shared, displayName: 'outside', testRegex: '/test/(interop|browser|package)/.*\\.test\\.ts$' },
    { ...shared, displayName: 'slow', testRegex: '/test/.*\\.slow\\.ts$' },
  ],
};
