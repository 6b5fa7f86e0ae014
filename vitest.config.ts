import { defineConfig } from 'vitest/config'

const INTEGRATION = '{apps,packages}/**/*.integration.test.ts'
/** These run the service in the test's own process. */
const IN_PROCESS = [INTEGRATION, 'test/{gateway,properties,transports}/*.test.ts']
/** These replace modules, or change what Node does for a whole process. */
const ISOLATED = [
  'apps/upload/src/store/{hasher,space}.integration.test.ts',
  'apps/verifier/src/poll/*.integration.test.ts',
  'apps/cli/src/**/*.integration.test.ts',
]

const common = {
  // Generous, so that a loaded machine fails no test: speed is for the benchmarks to show.
  testTimeout: 120_000,
  hookTimeout: 180_000,
  expect: { poll: { timeout: 30_000 } },
  // Vite would give our source graphql's ES module and graphql-http the CommonJS one, which refuse each other's schemas.
  alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }],
  env: { AWS_EC2_METADATA_DISABLED: 'true', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
}
const withPostgres = { ...common, globalSetup: 'test/support/setup-postgres.ts' }

export default defineConfig({
  test: {
    globalSetup: 'test/support/setup-scratch.ts',
    maxWorkers: '100%',
    // Loading the service takes longer than most files' tests do, so files share their workers where they can.
    projects: [
      {
        test: {
          ...common,
          name: 'unit',
          include: ['{apps,packages}/**/*.test.ts'],
          exclude: [INTEGRATION],
          isolate: false,
        },
      },
      { test: { ...withPostgres, name: 'integration', include: IN_PROCESS, exclude: ISOLATED, isolate: false } },
      // Whole stacks, browsers and installs.
      {
        test: {
          ...withPostgres,
          name: 'system',
          include: ['test/**/*.test.ts', ...ISOLATED],
          exclude: IN_PROCESS.slice(1),
        },
      },
    ],
  },
})
