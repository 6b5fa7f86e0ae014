import { type DomainRemove, field, refuse } from '#protocol'
import type { ProjectChange } from '../../../projects/transaction.ts'
import { removeHost } from '../../../sites/domains.ts'
import { define } from '../../operation.ts'
import { OWN_KEY_BY_NAME } from '../../roots.ts'
import { ON_PROJECT } from '../fields.ts'
import { changeOnce, onProject } from '../handler.ts'
import { HOST, TYPED_HOST } from './describe.ts'

export const removeDomain = define<DomainRemove>({
  can: 'project/domain/remove',
  about: 'Takes a host name from a project. A label stays reserved for the account during the trash period.',
  fields: { ...ON_PROJECT, host: TYPED_HOST },
  results: { 'ok/domain-removed': { ...ON_PROJECT, host: HOST, url: field.text('Where the project opened') } },
  root: OWN_KEY_BY_NAME,
  role: 'owner',
  whenRemoved: true,
  mutates: true,
  removes: true,
  handler: onProject(async (deps, call, access) => {
    const { op } = call
    const { hosts } = deps.sites
    const parsed = hosts.parse(op.host)
    if (parsed.problem !== undefined) return refuse('invalid', op, parsed.problem)
    const { name } = parsed
    const host = hosts.hostOf(name)

    async function apply(change: ProjectChange) {
      await change.lockLedger()
      const wasThere = await removeHost(change.tx, change.now, change.project, name)
      if (!wasThere) return refuse('not-found', op, `${host} is not a host of this project.`)
      change.record('host.removed', { host })
      return { can: 'ok/domain-removed', with: op.with, project: op.project, host, url: hosts.urlOf(name) } as const
    }
    return changeOnce(deps, call, access, apply, { whenRemoved: true })
  }),
})
