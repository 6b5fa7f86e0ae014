import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { TestProject } from 'vitest/node'

declare module 'vitest' {
  interface ProvidedContext {
    /** A folder that is deleted when the run ends. */
    scratch: string
  }
}

export default async function setup(project: TestProject) {
  const scratch = await mkdtemp(join(tmpdir(), 'carport-test-'))
  project.provide('scratch', scratch)
  return () => rm(scratch, { recursive: true, force: true })
}
