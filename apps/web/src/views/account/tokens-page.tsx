import type { JSX } from 'preact'
import type { DelegationRecord } from '#protocol'
import { formatDate, formatSize, safeName } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { useRows } from '../../hooks/use-rows.ts'
import { useObservable } from '../../observable.ts'
import { readRows } from '../../rows.ts'
import { Confirm, showDialog } from '../../ui/dialog.tsx'
import { Emblem } from '../../ui/icon.tsx'
import { PageHead } from '../../ui/layout.tsx'
import { RowList } from '../../ui/row-list.tsx'
import { deviceName } from '../activity/describe.ts'
import { MetaPairs } from '../item/metadata.tsx'
import type { PageProps } from '../page-props.ts'
import { TokenDialog } from './token-dialog.tsx'

const labelOf = ({ name, audience }: DelegationRecord): string => (name ? safeName(name) : `Key ${audience.slice(-6)}`)

function limitsOf({ size, budget, used = 0, expires }: DelegationRecord): string {
  const limits = [expires === undefined ? 'Never expires' : `Until ${formatDate(expires)}`]
  if (budget !== undefined) limits.push(`${formatSize(used)} of ${formatSize(budget)} used`)
  if (size !== undefined) limits.push(`${formatSize(size)} an upload`)
  return limits.join(' · ')
}

/** `projects` has their names by ID. */
function reachOf(record: DelegationRecord, own: string, projects?: Map<string, string>): string {
  const { scope, project, abilities, issuer } = record
  if (project) return `Reaches only the project ${projects?.get(project) ?? `…${project.slice(-6)}`}`
  if (scope === 'own') return 'Reaches only what it adds'
  if (scope === 'account' || !abilities.some((can) => can.startsWith('store/') || can.endsWith('*')))
    return 'Reaches the whole account'
  const opensAll = abilities.includes('account/read') || abilities.includes('account/share')
  return `Sees only the files of ${deviceName(issuer, own)}${opensAll ? ', but can open any whose CID it knows' : ''}`
}

export function TokensPage({ workspace }: PageProps): JSX.Element {
  const { client, revision, reload, notify } = workspace
  const rows = useRows((options) => client.delegations(options), [useObservable(revision)])
  const hasProjects = rows.value?.some(({ project }) => project)
  // Without their names, the list shows the ends of their IDs.
  const { value: projects } = useLoaded(
    async (signal) => {
      const found = hasProjects ? await readRows((page) => client.projects.list(page), Infinity, signal) : undefined
      return new Map(found?.items.map(({ id, name }) => [id, name]))
    },
    [hasProjects],
  )

  function askToRevoke(record: DelegationRecord): void {
    async function revoke(signal: AbortSignal): Promise<void> {
      await client.undelegate(record.ucan, { signal })
      await rows.reload()
      notify(`Revoked ${labelOf(record)}.`)
    }
    showDialog(
      <Confirm title={`Revoke ${labelOf(record)}?`} action="Revoke" onConfirm={revoke}>
        It stops working permanently, and so does all that was delegated from it. The files that it added stay.
      </Confirm>,
    )
  }

  return (
    <>
      <PageHead
        title="Tokens"
        aside={
          <button
            type="button"
            class="primary"
            onClick={() => showDialog(<TokenDialog client={client} onCreated={reload} />)}
          >
            New token
          </button>
        }
      >
        A token lets a script or a CI job use your storage, with <code>curl</code> or the <code>carport</code> command.
        Those of all your devices are listed here.
      </PageHead>
      <RowList rows={rows} empty="There are no tokens.">
        {(record) => (
          <li key={String(record.ucan)}>
            <Emblem name="key" />
            <div class="grow">
              <p class="name">{labelOf(record)}</p>
              <p class="status">{reachOf(record, client.did, projects)}</p>
              <p class="status">{limitsOf(record)}</p>
              <p class="abilities">{safeName(record.abilities.join(', '))}</p>
              {record.meta && <MetaPairs meta={record.meta} />}
            </div>
            <button
              type="button"
              class="small"
              aria-label={`Revoke: ${labelOf(record)}`}
              onClick={() => askToRevoke(record)}
            >
              Revoke
            </button>
          </li>
        )}
      </RowList>
    </>
  )
}
