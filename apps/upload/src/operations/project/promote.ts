import { optional, type ProjectPromote } from '#protocol'
import { promote as makeCurrent, rollBack } from '../../projects/versions.ts'
import { define } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { versionInfo } from './describe.ts'
import { countField, OK_VERSION, ON_PROJECT } from './fields.ts'
import { changeOnce, onProject } from './handler.ts'

export const promote = define<ProjectPromote>({
  can: 'project/promote',
  about: 'Makes a version current.',
  fields: { ...ON_PROJECT, version: optional(countField('Without it, the one that was current before: a rollback')) },
  results: OK_VERSION,
  root: OWN_KEY_BY_NAME,
  role: 'write',
  mutates: true,
  handler: onProject((deps, call, access) => {
    const { version: number } = call.op
    let hasChanged = false
    return changeOnce(
      deps,
      call,
      access,
      async (change) => {
        hasChanged = number !== change.project.current
        const version = await (number === undefined ? rollBack(change) : makeCurrent(change, number))
        return 'can' in version ? version : versionInfo(deps, call, change.project, version)
      },
      { isNoChange: () => !hasChanged },
    )
  }),
})
