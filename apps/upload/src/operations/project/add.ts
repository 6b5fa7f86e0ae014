import { field, HOUR, optional, PROJECT_LIMITS, type ProjectAdd, type Refusal, refuse } from '#protocol'
import { digestOf } from '../../database/digest.ts'
import { endUpload, openUpload } from '../../ledger/holdings.ts'
import { holdingOf } from '../../ledger/packs.ts'
import { URL_LIFETIME } from '../../ledger/policy.ts'
import { shortageToReserve } from '../../ledger/quota.ts'
import { NO_KEY } from '../../ledger/rows.ts'
import type { LedgerState } from '../../ledger/state.ts'
import type { Access } from '../../projects/access.ts'
import { isPackStaged, sweepPacks } from '../../projects/packs.ts'
import { blockLimit, blocksInProjects, senderOf } from '../../projects/staging.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { OperationDeps } from '../dependencies.ts'
import { type Answer, type Call, define } from '../operation.ts'
import { contentBlocked, overQuota } from '../refusal.ts'
import { begin, intentOf, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { add as storeAdd } from '../store/add.ts'
import { rulesOf } from '../store/add-attempt.ts'
import { refusalOfUrls } from '../store/add-refusals.ts'
import { needUpload, notSettled, type Pending } from '../store/need-upload.ts'
import { noSuchProject } from './authority.ts'
import { ON_PROJECT } from './fields.ts'
import { changeOnce, onProject } from './handler.ts'

/** A pack is sent in one PUT, so its reservation need not outlast its URL by much. */
const RESERVATION_LIFETIME = URL_LIFETIME + HOUR

/** The pack's upload in the ledger of the project's owner. */
function targetOf(deps: OperationDeps, call: Call<ProjectAdd>, { project }: Access) {
  const [digest, sender] = [digestOf(call.op.link), senderOf(intentOf(call, deps.now()))]
  return {
    digest,
    sender,
    target: { account: project.account, ...holdingOf({ project: project.seq, digest, sender }) },
  }
}

/** Ends the sender's upload of the pack, or the staging of its blocks if it has arrived. No version loses a block. */
function abandon(deps: OperationDeps, call: Call<ProjectAdd>, access: Access): Promise<Answer> {
  const { op } = call
  const { digest, sender, target } = targetOf(deps, call, access)
  return changeOnce(deps, call, access, async (change) => {
    const { tx } = change
    const ids = await change.endStaging(tx`digest = decode(${digest}, 'hex') and sender = ${sender}`)
    change.subjects.push(target)
    const release = await sweepPacks(change, ids)
    const { state, account } = await change.lockLedger()
    release(state)
    const holding = state.holding(account, target.digest)
    const upload = holding.uploads.get(target.uploader)
    if (upload) endUpload(state, holding, upload)
    return { can: 'ok/abandon', with: op.with, link: op.link } as const
  })
}

function refusalOfFields(op: ProjectAdd): Refusal | undefined {
  const { packBytes } = PROJECT_LIMITS
  if (op.size === undefined) return refuse('invalid', op, 'project/add needs the field "size": the bytes of the pack.')
  return op.size > packBytes ? refuse('too-large', op, `A pack can have at most ${packBytes} bytes.`) : undefined
}

async function handle(deps: OperationDeps, call: Call<ProjectAdd>, access: Access): Promise<Answer> {
  const { op } = call
  if (op.abandon) return abandon(deps, call, access)
  const invalid = refusalOfFields(op)
  if (invalid) return invalid
  const [{ sql }, { project }, { size = 0 }] = [deps.database, access, op]
  const { digest, target } = targetOf(deps, call, access)
  const [unsettled] = (await deps.uploads.settle([target]))?.values() ?? []
  if (unsettled) return notSettled(op, unsettled)
  if (await isPackStaged(sql, project.seq, digest)) return { can: 'ok/add', with: op.with, link: op.link }

  const intent = intentOf(call, deps.now())
  const [blocks, rules] = await Promise.all([blocksInProjects(sql, project.account), rulesOf(deps)])

  function reserve(state: LedgerState): Pending | Refusal {
    const begun = begin(state, intent, deps.limits)
    if ('can' in begun) return begun
    const holding = state.find(target)
    if (!holding) return noSuchProject(op)
    if (state.blocked.has(digest)) return contentBlocked(op)
    const [{ account }, { uploader }] = [holding, target]
    const old = holding.uploads.get(uploader)
    if (begun.repeat && !old) return replayed(op)
    if (blocks >= blockLimit(account.limit)) {
      const message = `The projects of this account can have ${blockLimit(account.limit)} blocks. Remove some versions, or ask for a larger quota.`
      return refuse('quota', op, message, { used: account.used, limit: account.limit })
    }
    const shortage = shortageToReserve(holding, { uploader, size, budgets: [] })
    const urlBytes = Math.max(0, size - (old?.size ?? 0))
    const refusal = shortage
      ? overQuota(op, shortage)
      : refusalOfUrls({ state, intent: { op, uploader }, holding, upload: old, rules }, urlBytes)
    if (refusal) return refusal

    const expires = state.now + RESERVATION_LIFETIME
    const due = Math.min(expires, state.now + rules.pollDelay)
    const { id } = openUpload(state, holding, { uploader, key: NO_KEY, size, expires, due })
    state.countUrlBytes(account, urlBytes)
    if (!begun.repeat) state.record(begun.account, intent.key, intent.idempotencyKey)
    return { can: 'pending', slot: { ...target, upload: id, size, private: false }, since: state.now }
  }

  const [, outcome] = await deps.ledger<Pending | Refusal | undefined>([
    { subject: intent, apply: () => undefined },
    { subject: target, apply: reserve },
  ])
  return outcome?.can === 'pending' ? needUpload(deps, call, outcome) : outcome
}

export const add = define<ProjectAdd>({
  can: 'project/add',
  about: "Adds a pack, which is a CAR of a project's blocks, and tells where to upload it.",
  fields: {
    ...ON_PROJECT,
    ...KEY_AND_LINK,
    size: optional(field.size('The bytes of the CAR. It is needed, unless the pack is abandoned')),
    abandon: optional(field.flag('Free what this sender has reserved or staged with the pack instead')),
  },
  results: storeAdd.results,
  root: OWN_KEY_BY_NAME,
  role: 'write',
  mutates: true,
  handler: onProject(handle),
})
