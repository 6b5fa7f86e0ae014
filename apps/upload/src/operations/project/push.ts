import type { CID } from 'multiformats/cid'
import { field, optional, type ProjectPush, type Refusal, refuse, type VersionInfo } from '#protocol'
import { freeBytes } from '../../ledger/quota.ts'
import { type Access, accessById } from '../../projects/access.ts'
import { graft } from '../../projects/graft.ts'
import { isProjectCid } from '../../projects/pack-scanner.ts'
import { chargeOf, findPushed, type ProjectRow } from '../../projects/rows.ts'
import type { ProjectChange } from '../../projects/transaction.ts'
import { addVersion } from '../../projects/versions.ts'
import { KEY } from '../common-fields.ts'
import type { OperationDeps } from '../dependencies.ts'
import { type Call, define } from '../operation.ts'
import { overQuota } from '../refusal.ts'
import { replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { VERIFYING } from '../store/need-upload.ts'
import { noSuchProject } from './authority.ts'
import { versionInfo } from './describe.ts'
import { countField, messageField, OK_VERSION, ON_PROJECT, pathField } from './fields.ts'
import { changeOnce, onProject } from './handler.ts'

type Outcome = VersionInfo | Refusal | { missing: CID[] }

/** A push to a path begins again if another replica has changed the current version meanwhile. */
const ATTEMPTS = 20

const invocationOf = ({ invocation, index }: Call<ProjectPush>): string => `${invocation.ucan.identity} ${index}`
const tryAgain = (op: ProjectPush, why: string): Refusal =>
  refuse('unavailable', op, `${why} Send this push again in a moment.`, { retryAfter: 1 })

function refusalOfFields({ root, path, ...op }: ProjectPush): Refusal | undefined {
  if (!root && !path) return refuse('invalid', op, 'A push needs "root", or a "path" to delete.')
  return root && !isProjectCid(root)
    ? refuse('invalid', op, 'The field "root" must be raw or DAG-PB, with sha2-256.')
    : undefined
}

function refusalOfConditions(op: ProjectPush, { current, private: isPrivate }: ProjectRow): Refusal | undefined {
  if (op.public && isPrivate)
    return refuse('conflict', op, 'The project is private, and a push never publishes one. Make it public first.')
  if (op.ifVersion === undefined || op.ifVersion === (current ?? 0)) return undefined
  const state = current === null ? 'The project has no current version' : `The current version is ${current}`
  return refuse('conflict', op, `${state}, and this push was meant for ${op.ifVersion}.`)
}

/** Blocks that come back from the trash are charged again. What pruning is about to delete is not held against them. */
async function refusalOfQuota(
  op: ProjectPush,
  change: ProjectChange,
  chargeBefore: number,
): Promise<Refusal | undefined> {
  const { project } = change
  const needed = chargeOf(project) - chargeBefore
  if (needed <= 0) return undefined
  const { account } = await change.lockLedger()
  if (freeBytes(account) + chargeOf(project) - project.liveBytes >= 0) return undefined
  return overQuota(op, { account: { ...account, used: account.used - needed }, needed })
}

/** `undefined` if the version that `root` was made from is no longer current. */
function commit(deps: OperationDeps, call: Call<ProjectPush>, access: Access, root: CID): Promise<Outcome | undefined> {
  const { op } = call
  const about = {
    root,
    message: op.message ?? null,
    author: access.identity,
    invocation: invocationOf(call),
    draft: op.draft ?? false,
  }
  async function work(change: ProjectChange): Promise<Outcome | undefined> {
    const { project } = change
    const charge = chargeOf(project)
    change.isAborted = op.path !== undefined && project.current !== access.project.current
    if (change.isAborted) return undefined
    const pushed = refusalOfConditions(op, project) ?? (await addVersion(change, about, deps.limits.versions))
    change.isAborted = !('version' in pushed)
    if (!('version' in pushed)) return pushed
    const info = versionInfo(deps, call, project, pushed.version)
    return pushed.unchanged ? { ...info, unchanged: true } : ((await refusalOfQuota(op, change, charge)) ?? info)
  }
  return changeOnce(deps, call, access, work, {
    isNoChange: (outcome) => outcome !== undefined && 'unchanged' in outcome,
  })
}

async function attempt(deps: OperationDeps, call: Call<ProjectPush>, { account, project: { id } }: Access) {
  const [{ sql }, { op }] = [deps.database, call]
  const access = await accessById(sql, account, id)
  if (!access) return noSuchProject(op)
  const { project } = access
  const earlier = await findPushed(sql, project.seq, invocationOf(call))
  if (earlier) return earlier.removed === null ? versionInfo(deps, call, project, earlier) : replayed(op)
  const entry = op.root?.toV1()
  if (op.path === undefined) return commit(deps, call, { ...access, role: 'write' }, entry as CID)
  const grafted =
    refusalOfConditions(op, project) ?? (await graft(deps, project, { base: access.root, path: op.path, entry }))
  return 'root' in grafted ? commit(deps, call, { ...access, role: 'write' }, grafted.root) : grafted
}

async function run(deps: OperationDeps, call: Call<ProjectPush>, access: Access): Promise<Outcome> {
  for (let count = 0; count < ATTEMPTS; count++) {
    const outcome = await attempt(deps, call, access)
    if (outcome) return outcome
  }
  return tryAgain(call.op, 'Other pushes keep changing the project.')
}

export const push = define<ProjectPush>({
  can: 'project/push',
  about: 'Makes a version of blocks that the project has.',
  fields: {
    ...ON_PROJECT,
    root: optional(field.cid('The root of the folder, or of what goes at "path". Without it, that path is deleted')),
    path: optional(pathField('Replace only this part of the current version')),
    message: optional(messageField('What has changed')),
    draft: optional(field.flag('Do not make it current')),
    ifVersion: optional(countField('Refuse unless this version is current; 0 for none')),
    public: optional(field.flag('Refuse unless the project is public')),
  },
  results: {
    ...OK_VERSION,
    'need/blocks': {
      ...KEY,
      blocks: { type: 'list', of: { type: 'link' }, about: 'The first of the blocks that the project lacks' },
    },
  },
  root: OWN_KEY_BY_NAME,
  role: 'write',
  mutates: true,
  handler: onProject(async (deps, call, access) => {
    const { op } = call
    const id = `${op.with} ${invocationOf(call)}`
    const outcome =
      refusalOfFields(op) ?? (await deps.projects.pushes.run(access.project.seq, id, () => run(deps, call, access)))
    if (!outcome) return Object.assign(tryAgain(op, 'The service is checking this version.'), { [VERIFYING]: true })
    return 'can' in outcome
      ? { ...outcome, with: op.with }
      : { can: 'need/blocks', with: op.with, blocks: outcome.missing }
  }),
})
