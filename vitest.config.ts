import { defineConfig } from 'vitest/config'

const INTEGRATION = '{apps,packages}/**/*.integration.test.ts'

const common = {
  // Generous, so that a loaded machine fails no test: speed is for the benchmarks to show.
  testTimeout: 120_000,
  hookTimeout: 180_000,
  expect: { poll: { timeout: 30_000 } },
  // Vite would give our source graphql's ES module and graphql-http the CommonJS one, which refuse each other's schemas.
  alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }],
  env: { AWS_EC2_METADATA_DISABLED: 'true', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
}

export default defineConfig({
  test: {
    globalSetup: 'test/support/setup-scratch.ts',
    maxWorkers: '100%',
    projects: [
      { test: { ...common, name: 'unit', include: ['{apps,packages}/**/*.test.ts'], exclude: [INTEGRATION] } },
      // These need servers. Those in test/ also start whole stacks, browsers and installs.
      {
        test: {
          ...common,
          name: 'integration',
          include: [INTEGRATION, 'test/**/*.test.ts'],
          globalSetup: 'test/support/setup-postgres.ts',
        },
      },
    ],
  },
})
