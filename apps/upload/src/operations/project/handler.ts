// What the handlers of the operations on projects have in common.
import { type Operation, type Refusal, refuse } from '#protocol'
import { type Access, accessById, hasRole } from '../../projects/access.ts'
import { isRefused, type ProjectChange } from '../../projects/transaction.ts'
import { removeProject } from '../../projects/trash.ts'
import { actorOf } from '../actor.ts'
import type { Needs, OperationDeps } from '../dependencies.ts'
import type { Answer, Call, Handler } from '../operation.ts'
import { begin, intentOf, replayed } from '../replay.ts'
import { needsRole, noSuchProject } from './authority.ts'

type About = { can: string; with: string }

export const nameTaken = (op: About, name: string): Refusal =>
  refuse('conflict', op, `The account has a project called ${name} already.`)

/** For an operation whose definition has a `role`: the authority step has found the project, and checked that role. */
export function onProject<Op extends Operation>(
  handle: (deps: OperationDeps, call: Call<Op>, access: Access) => Promise<Answer>,
): Handler<Op> {
  return (deps, call) => {
    if (!call.access) throw new TypeError(`${call.op.can} has no role in its definition`)
    return handle(deps, call, call.access)
  }
}

export type ChangeDeps = Needs<'projects' | 'limits' | 'now'>

export interface ChangeOptions<Out> {
  /** Whether it may change a project that is in the trash. */
  whenRemoved?: boolean
  /** Whether this outcome changed nothing, so that a repeat may be answered with it. Else a repeat is `replayed`. */
  isNoChange?(outcome: Out): boolean
}

/** Changes the project, unless the operation has taken effect before. A refusal rolls the change back. */
export async function changeOnce<Out>(
  { projects, limits, now }: ChangeDeps,
  call: Call<About>,
  { project, role }: Access,
  work: (change: ProjectChange) => Promise<Out | Refusal>,
  { whenRemoved, isNoChange }: ChangeOptions<Out> = {},
): Promise<Out | Refusal> {
  const { op } = call
  const intent = intentOf(call, now())

  async function apply(change: ProjectChange): Promise<{ outcome: Out } | Refusal> {
    // The change may have waited for others, so the role is checked again under the lock.
    const access = await accessById(change.tx, intent.account, project.id)
    if (!access || (change.project.removed !== null && !whenRemoved)) return noSuchProject(op)
    if (!hasRole(access.role, role)) return needsRole(op, role)
    change.subjects.push(intent)
    change.by = access.role === 'owner' ? actorOf(call) : access.identity
    const outcome = await work(change)
    if (isRefused(outcome)) return { ...outcome, with: op.with }
    if (change.isAborted) return { outcome }
    const { state } = await change.lockLedger()
    const begun = begin(state, intent, limits)
    if ('can' in begun) return begun
    if (!begun.repeat) state.record(begun.account, intent.key, intent.idempotencyKey)
    return begun.repeat && !isNoChange?.(outcome) ? replayed(op) : { outcome }
  }

  const result = (await projects.change(project, apply)) ?? noSuchProject(op)
  return 'outcome' in result ? result.outcome : result
}

/** A project whose first push never finished shows nowhere, so it must not keep its name from another. */
export async function vacateName(
  { database: { sql }, projects }: Needs<'database' | 'projects'>,
  account: string,
  name: string,
  { unlessPrivate }: { unlessPrivate?: boolean } = {},
): Promise<void> {
  const [empty] = await sql<{ seq: number; private: boolean }[]>`
    select seq, private from upload.projects where account = ${account} and name = ${name} and removed is null and last_version = 0`
  if (!empty || empty.private === unlessPrivate) return
  await projects.change({ seq: empty.seq, account }, async (change) => {
    if (change.project.lastVersion === 0) await removeProject(change)
  })
}
