import { field, optional, type ProjectCreate, type Refusal, refuse } from '#protocol'
import type { Connection } from '#server'
import type { Member } from '../../database/auth-state.ts'
import { enqueue } from '../../database/job-queue.ts'
import { withLockedRows } from '../../ledger/ledger.ts'
import { PENDING_LIFETIME } from '../../ledger/policy.ts'
import { generateProjectKey } from '../../projects/keys.ts'
import { PRUNE_JOB } from '../../projects/transaction.ts'
import { KEY } from '../common-fields.ts'
import type { Needs, OperationDeps } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { begin, intentOf, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { projectInfo } from './describe.ts'
import { OK_PROJECT, projectName } from './fields.ts'
import { nameTaken, vacateName } from './handler.ts'

/** The caller has the account locked, or checks after it has. */
export async function refusalOfProjectLimit(
  { limits }: Needs<'limits'>,
  tx: Connection,
  op: { with: string },
  account: string,
): Promise<Refusal | undefined> {
  const [full] = await tx`
    select from upload.projects where account = ${account} and removed is null offset ${limits.projects - 1} limit 1`
  return full && refuse('too-large', op, `An account can have ${limits.projects} projects. Remove one first.`)
}

async function handle(deps: OperationDeps, call: Call<ProjectCreate>, { account }: Member): Promise<Answer> {
  const { op } = call
  const { name, private: isPrivate = true } = op
  // An unfinished push with the other visibility loses its project: else its files would be published by this one.
  await vacateName(deps, account, name, { unlessPrivate: isPrivate })
  const intent = intentOf(call, deps.now())
  const created = await withLockedRows(deps, [intent], async (state, tx): Promise<{ id: string } | Refusal> => {
    const begun = begin(state, intent, deps.limits)
    if ('can' in begun) return begun
    const [twin] = await tx<{ id: string; isSame: boolean }[]>`
      select id, last_version = 0 and private = ${isPrivate} as "isSame" from upload.projects
      where account = ${account} and name = ${name} and removed is null`
    if (twin && !twin.isSame) return nameTaken(op, name)
    if (begun.repeat) return twin ?? replayed(op)
    const refusal = twin ? undefined : await refusalOfProjectLimit(deps, tx, op, account)
    if (refusal) return refusal
    state.record(begun.account, intent.key, intent.idempotencyKey)
    if (twin) return twin
    const { id, sealedKey } = generateProjectKey(deps.projectSecret)
    const [{ seq }] = await tx<[{ seq: number }]>`
      insert into upload.projects (id, sealed_key, account, name, private, created)
      values (${id}, ${sealedKey}, ${account}, ${name}, ${isPrivate}, ${state.now}) returning seq`
    await enqueue(tx, [{ kind: PRUNE_JOB, key: String(seq), tenant: account, due: state.now + PENDING_LIFETIME }])
    return { id }
  })
  return 'can' in created ? created : projectInfo(deps, call, created.id)
}

export const create = define<ProjectCreate>({
  can: 'project/create',
  about: 'Creates a project. It is listed once it has a version, and until then creating it again gives the same one.',
  fields: {
    ...KEY,
    name: projectName('Its name among the projects of the account'),
    private: optional(field.flag('Its visibility. True unless given')),
  },
  results: OK_PROJECT,
  root: OWN_KEY_BY_NAME,
  mutates: true,
  handler: forMember(handle),
})
