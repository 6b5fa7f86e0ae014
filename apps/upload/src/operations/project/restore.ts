import { isRefusal, optional, type ProjectRestore, type Refusal, refuse } from '#protocol'
import { freeBytes } from '../../ledger/quota.ts'
import { applyRetention } from '../../projects/retention.ts'
import { chargeOf, findVersion } from '../../projects/rows.ts'
import type { ProjectChange } from '../../projects/transaction.ts'
import { restoreProject, restoreVersion } from '../../projects/trash.ts'
import { tooManyVersions } from '../../projects/versions.ts'
import type { Needs } from '../dependencies.ts'
import { define } from '../operation.ts'
import { overQuota } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { refusalOfProjectLimit } from './create.ts'
import { projectInfo } from './describe.ts'
import { countField, OK_PROJECT, ON_PROJECT } from './fields.ts'
import { changeOnce, onProject, vacateName } from './handler.ts'

async function bringBack(
  deps: Needs<'limits'>,
  change: ProjectChange,
  op: ProjectRestore,
): Promise<Refusal | undefined> {
  const { tx, project } = change
  if (op.version === undefined) {
    if (project.removed === null) return refuse('not-found', op, 'The project is not in the trash.')
    return (await refusalOfProjectLimit(deps, tx, op, project.account)) ?? restoreProject(change)
  }
  if (project.removed !== null) return refuse('conflict', op, 'The project is in the trash. Restore it first.')
  const version = await findVersion(tx, project.seq, op.version)
  if (!version || version.removed === null) return refuse('not-found', op, `Version ${op.version} is not in the trash.`)
  if (project.versions >= deps.limits.versions) return tooManyVersions(deps.limits.versions)
  await restoreVersion(change, version)
  return undefined
}

async function apply(deps: Needs<'limits'>, change: ProjectChange, op: ProjectRestore): Promise<Refusal | undefined> {
  const before = chargeOf(change.project)
  const refusal = await bringBack(deps, change, op)
  if (refusal) return refusal
  // What comes back starts to age again, and the job that drops old versions may have ended meanwhile.
  if (change.project.keepAge !== null) await applyRetention(change)
  const { account } = await change.lockLedger()
  const needed = chargeOf(change.project) - before
  if (needed <= 0 || freeBytes(account) >= 0) return undefined
  return overQuota(op, { account: { ...account, used: account.used - needed }, needed })
}

export const restore = define<ProjectRestore>({
  can: 'project/restore',
  about: 'Brings a project, or one of its versions, back from the trash.',
  fields: { ...ON_PROJECT, version: optional(countField('Only this version')) },
  results: OK_PROJECT,
  root: OWN_KEY_BY_NAME,
  role: 'owner',
  whenRemoved: true,
  mutates: true,
  handler: onProject(async (deps, call, access) => {
    const { project } = access
    if (project.removed !== null) await vacateName(deps, project.account, project.name)
    const outcome = await changeOnce(deps, call, access, (change) => apply(deps, change, call.op), {
      whenRemoved: true,
    })
    return isRefusal(outcome) ? outcome : projectInfo(deps, call, project.id)
  }),
})
