import { availableParallelism } from 'node:os';
import { HEAVY } from './test/support/sequencer.mjs';

const jsc = { parser: { syntax: 'typescript' }, target: 'es2022', experimental: { keepImportAttributes: true } };

const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc }] },
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/cdk.out', '<rootDir>/docs/examples/orders'],
};

// These folders need more than Node (a browser, PHP, Python, Java, the npm registry); .ci/run installs it.
const outside = '<rootDir>/test/(interop|browser|package)/';
// This one needs Node 24, moto and aws-lambda-ric.
const runtime = '<rootDir>/test/runtime/';

export default {
  testTimeout: 300_000,
  // Jest would keep a core for its main process, which only waits. Each worker runs stacks, so memory sets the cap.
  maxWorkers: Math.min(availableParallelism(), 6),
  testSequencer: '<rootDir>/test/support/sequencer.mjs',
  globalTeardown: '<rootDir>/test/support/shared-runner.mjs',
  // A worker first has to stop the shared stack.
  workerGracefulExitTimeout: 10_000,
  projects: [
    // All that needs only Node. Unless a path is given, the sequencer leaves out what `heavy` runs.
    { ...shared, displayName: 'core', testRegex: '/test/.*\\.test\\.ts$', testPathIgnorePatterns: [outside, runtime] },
    { ...shared, displayName: 'heavy', testMatch: HEAVY.map((file) => `<rootDir>/${file}`) },
    { ...shared, displayName: 'outside', testRegex: '/test/(interop|browser|package)/.*\\.test\\.ts$' },
    { ...shared, displayName: 'runtime', testRegex: '/test/runtime/.*\\.test\\.ts$' },
    { ...shared, displayName: 'slow', testRegex: '/test/.*\\.slow\\.ts$' },
  ],
};
