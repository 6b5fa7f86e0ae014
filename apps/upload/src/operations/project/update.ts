import { field, isRefusal, optional, type ProjectUpdate, type Refusal, refuse, YEAR } from '#protocol'
import { applyRetention } from '../../projects/retention.ts'
import type { ProjectChange } from '../../projects/transaction.ts'
import { define } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { projectInfo } from './describe.ts'
import { atMost, countField, OK_PROJECT, ON_PROJECT, projectName } from './fields.ts'
import { changeOnce, nameTaken, onProject, vacateName } from './handler.ts'

async function apply(change: ProjectChange, op: ProjectUpdate): Promise<Refusal | undefined> {
  const { tx, project } = change
  const { name = project.name, keepCount, keepAge } = op
  if (keepCount && keepAge) return refuse('invalid', op, 'Give "keepCount" or "keepAge", not both.')
  const [twin] = await tx`
    select from upload.projects
    where account = ${project.account} and name = ${name} and removed is null and seq <> ${project.seq}`
  if (twin) return nameTaken(op, name)
  project.name = name
  project.private = op.private ?? project.private
  change.record('project.updated', { private: project.private })
  if (keepCount === undefined && keepAge === undefined) return undefined
  project.keepCount = keepCount || null
  project.keepAge = keepAge || null
  await applyRetention(change)
  return undefined
}

export const update = define<ProjectUpdate>({
  can: 'project/update',
  about: 'Renames a project, changes its visibility, or sets which versions it keeps.',
  fields: {
    ...ON_PROJECT,
    name: optional(projectName('The new name')),
    private: optional(field.flag('The new visibility, of all its versions')),
    keepCount: optional(countField('Keep this many versions, and as many drafts. 0 keeps all')),
    keepAge: optional(atMost(1000 * YEAR, 'Keep each version for this many milliseconds. 0 keeps all')),
  },
  results: OK_PROJECT,
  root: OWN_KEY_BY_NAME,
  role: 'owner',
  mutates: true,
  handler: onProject(async (deps, call, access) => {
    const { project } = access
    if (call.op.name && call.op.name !== project.name) await vacateName(deps, project.account, call.op.name)
    const outcome = await changeOnce(deps, call, access, (change) => apply(change, call.op))
    return isRefusal(outcome) ? outcome : projectInfo(deps, call, project.id)
  }),
})
