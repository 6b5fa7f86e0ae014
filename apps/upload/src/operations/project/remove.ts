import { isRefusal, optional, type ProjectRemove, type Refusal, refuse } from '#protocol'
import type { ProjectChange } from '../../projects/transaction.ts'
import { removeProject, removeVersion } from '../../projects/trash.ts'
import { versionOrCurrent } from '../../projects/versions.ts'
import { define } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { projectInfo } from './describe.ts'
import { countField, OK_PROJECT, ON_PROJECT } from './fields.ts'
import { changeOnce, onProject } from './handler.ts'

async function apply(change: ProjectChange, { version: number }: ProjectRemove): Promise<Refusal | undefined> {
  const { tx, project } = change
  if (number === undefined) return removeProject(change)
  const version = await versionOrCurrent(tx, project, number)
  if ('can' in version) return version
  if (number === project.current)
    return refuse(
      'conflict',
      {},
      `Version ${number} is current. Push, promote or roll back first, or remove the project.`,
    )
  return removeVersion(change, version)
}

export const remove = define<ProjectRemove>({
  can: 'project/remove',
  about: 'Moves a project, or one of its versions, to the trash.',
  fields: { ...ON_PROJECT, version: optional(countField('Only this version')) },
  results: OK_PROJECT,
  root: OWN_KEY_BY_NAME,
  role: 'owner',
  mutates: true,
  removes: true,
  handler: onProject(async (deps, call, access) => {
    const outcome = await changeOnce(deps, call, access, (change) => apply(change, call.op))
    return isRefusal(outcome) ? outcome : projectInfo(deps, call, access.project.id)
  }),
})
