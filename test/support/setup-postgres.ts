import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { TestProject } from 'vitest/node'
import { createLog, migrate, openDatabase } from '#server'
import { startPostgres } from '../../apps/cli/src/serve/postgres/index.ts'

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string
  }
}

/** To copy a database is much quicker than to migrate one. */
async function makeTemplate(url: string) {
  const server = openDatabase(url)
  await server.sql`create database migrated`.finally(server.close)
  const template = openDatabase(Object.assign(new URL(url), { pathname: 'migrated' }).href)
  for (const app of ['upload', 'verifier'] as const) await migrate(template, app, `drizzle/${app}`)
  await template.close()
}

export default async function setup(project: TestProject) {
  const scratch = await mkdtemp(join(tmpdir(), 'carport-test-'))
  const postgres = await startPostgres(join(scratch, 'postgres'), createLog('error'), {
    connections: 400,
    binaries: process.env.CARPORT_POSTGRES_BIN,
  })
  await makeTemplate(postgres.url)
  project.provide('postgresUrl', postgres.url)
  return async () => {
    await postgres.stop()
    await rm(scratch, { recursive: true, force: true })
  }
}
