// Projects, as the rest of the service sees them. docs/architecture.md describes how they are stored.
import { Capacity, FairQueue } from '#server'
import type { CommitOutcome } from '../ledger/commit.ts'
import { packOf } from '../ledger/packs.ts'
import type { UploadRef } from '../ledger/uploads.ts'
import type { Intake } from '../uploads/lifecycle.ts'
import type { ProjectDeps } from './dependencies.ts'
import { type ProjectLocators, projectLocators } from './locators.ts'
import { PackScanner } from './pack-scanner.ts'
import type { NewPack } from './packs.ts'
import { PushQueue } from './push-queue.ts'
import type { ProjectRow } from './rows.ts'
import { commitUploadedPack } from './staging.ts'
import { changeProject, type ProjectChange, type ProjectWork } from './transaction.ts'

const MiB = 1024 * 1024

export type ProjectRef = Pick<ProjectRow, 'seq' | 'account'>
export type CommitPack = (change: ProjectChange, pack: NewPack) => Promise<CommitOutcome>

export class Projects {
  readonly locators: ProjectLocators
  readonly pushes: PushQueue
  readonly #deps: ProjectDeps
  /** A transaction can be long, so they get few of the database's connections, and owners take turns. */
  readonly #transactions = new FairQueue(4)
  /** What the rows of packs take until they are committed. */
  readonly #memory = new Capacity({ total: 256 * MiB, perClient: 96 * MiB })

  constructor(deps: ProjectDeps) {
    this.#deps = deps
    this.pushes = new PushQueue(deps.log)
    this.locators = projectLocators(deps.database.sql)
  }

  /** Runs `work` in a transaction that has the project locked. `undefined` if the project has been erased. */
  change<Out>({ seq, account }: ProjectRef, work: ProjectWork<Out>): Promise<Out | undefined> {
    return this.#transactions.run([account], () => changeProject(this.#deps, seq, work))
  }

  /** How the upload lifecycle verifies a pack with this digest, and commits it. */
  intake(project: ProjectRef, digest: string, commit: CommitPack): Intake {
    return {
      digest,
      scan: (expectedSize) => {
        const hasher = new PackScanner(expectedSize, this.#memory.emptyLease(project.account))
        return {
          hasher,
          commit: async (_ref, size, blob) =>
            (await this.change(project, (change) => commit(change, { digest, size, blob, blocks: hasher.blocks }))) ??
            'unwanted',
        }
      },
    }
  }

  /** The intake of a pending upload, if that is a pack. */
  intakeOf(ref: UploadRef): Intake | undefined {
    const upload = packOf(ref.uploader)
    const project = upload && { seq: upload.project, account: ref.account }
    return (
      project && this.intake(project, upload.digest, (change, pack) => commitUploadedPack(change, ref, upload, pack))
    )
  }
}
