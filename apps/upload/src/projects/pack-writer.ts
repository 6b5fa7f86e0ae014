// Packs that the service writes itself. They take the same lifecycle as those that clients upload.
import { hash } from 'node:crypto'
import { sectionHeader } from '#dag'
import { type Block, encodeCar } from '#protocol'
import type { Chunks } from '../store/blob.ts'
import type { BlobStore } from '../store/store.ts'
import type { Outcome } from '../uploads/lifecycle.ts'
import type { Uploads } from '../uploads/uploads.ts'
import type { CommitPack, ProjectRef, Projects } from './projects.ts'

export interface PackWriterDeps {
  projects: Projects
  uploads: Uploads
  store: BlobStore
}

export function writePack(
  { projects, uploads, store }: PackWriterDeps,
  project: ProjectRef,
  blocks: Block[],
  commit: CommitPack,
): Promise<Outcome> {
  const car = Buffer.concat([
    encodeCar([], []),
    ...blocks.flatMap(({ cid, bytes }) => [sectionHeader(cid, bytes.length), bytes]),
  ])
  const [size, digest] = [car.length, hash('sha256', car)]
  async function* chunks(): Chunks {
    yield car
  }
  return uploads.lifecycle.ingest(
    { account: project.account, digest },
    { size, write: (blob, sink) => store.write(blob, chunks(), size, sink) },
    projects.intake(project, digest, commit),
  )
}
