// Commits a pack whose bytes have been verified. Its blocks are then staged: charged, not served, and ready for a push.
import { MINUTE } from '#protocol'
import type { Queryable } from '#server'
import type { CommitOutcome } from '../ledger/commit.ts'
import { endUpload } from '../ledger/holdings.ts'
import { holdingOf, type PackUpload } from '../ledger/packs.ts'
import { PENDING_LIFETIME } from '../ledger/policy.ts'
import { freeBytes } from '../ledger/quota.ts'
import type { UploadRef } from '../ledger/uploads.ts'
import { accessById, hasRole } from './access.ts'
import { stageBlocks } from './blocks.ts'
import { type NewPack, recordPack } from './packs.ts'
import type { ProjectChange } from './transaction.ts'

/** The quota counts bytes, and this keeps tiny blocks from filling the database within it. */
export const blockLimit = (quota: number): number => 50_000 + Math.floor(quota / 1024)

/** A sender is written as its account, a slash, and its uploader. */
export const senderOf = ({ account, uploader }: { account: string; uploader: string }): string =>
  `${account}/${uploader}`

/** The blocks that count against `blockLimit`, in all projects of an account. */
export async function blocksInProjects(sql: Queryable, account: string): Promise<number> {
  const [{ blocks }] = await sql<[{ blocks: number }]>`
    select coalesce(sum(stored_blocks - trashed_blocks), 0)::bigint as blocks from upload.projects
    where account = ${account} and removed is null`
  return blocks
}

function abort(change: ProjectChange, outcome: CommitOutcome): CommitOutcome {
  change.isAborted = true
  return outcome
}

/** For a pack that a client has uploaded. Its reservation becomes the project's charge. */
export async function commitUploadedPack(
  change: ProjectChange,
  ref: UploadRef,
  upload: PackUpload,
  pack: NewPack,
): Promise<CommitOutcome> {
  const { tx, project, now } = change
  const { sender } = upload
  // The URL outlives the sender's membership, and the project may have changed hands.
  const access = await accessById(tx, sender.slice(0, sender.indexOf('/')), project.id)
  const mayPush = access && hasRole(access.role, 'write') && project.removed === null && project.account === ref.account
  if (!mayPush) return abort(change, 'unwanted')

  const recorded = await recordPack(change, pack, { sender, stagedUntil: now + PENDING_LIFETIME })
  await stageBlocks(change, recorded.id, pack.blocks.values())
  change.subjects.push(ref)
  const { state, account } = await change.lockLedger()
  const holding = state.holding(account, ref.digest)
  const pending = holding.uploads.get(holdingOf(upload).uploader)
  if (!pending || pending.id !== ref.upload || account.blocked || state.blocked.has(pack.digest))
    return abort(change, 'unwanted')
  if (pack.size > (pending.size ?? 0)) return abort(change, 'overflow')
  endUpload(state, holding, pending)
  return recorded.hold(state) ? 'stored' : 'already-stored'
}

/** For the folders that the service writes when a push replaces one path. That push follows at once. */
export async function commitOwnPack(change: ProjectChange, pack: NewPack): Promise<CommitOutcome> {
  if (change.project.removed !== null) return abort(change, 'unwanted')
  const recorded = await recordPack(change, pack, { sender: null, stagedUntil: change.now + MINUTE })
  await stageBlocks(change, recorded.id, pack.blocks.values())
  const { state, account } = await change.lockLedger()
  if (freeBytes(account) < 0) return abort(change, 'overflow')
  state.countUrlBytes(account, pack.size)
  return recorded.hold(state) ? 'stored' : 'already-stored'
}
