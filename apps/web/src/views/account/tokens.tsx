import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Client } from '#client'
import type { DelegationRecord } from '#protocol'
import { formatDate, formatSize, safeName } from '../../format.ts'
import { useRows } from '../../hooks/use-rows.ts'
import { notify } from '../../toast.ts'
import { Confirm } from '../../ui/dialog.tsx'
import { Emblem } from '../../ui/icon.tsx'
import { Title } from '../../ui/layout.tsx'
import { RowList } from '../../ui/row-list.tsx'
import { TokenDialog } from './token-dialog.tsx'

const labelOf = ({ name, audience }: DelegationRecord): string => (name ? safeName(name) : `Key ${audience.slice(-6)}`)

function limitsOf({ size, budget, used = 0, expires }: DelegationRecord): string {
  const limits = [expires === undefined ? 'Never expires' : `Until ${formatDate(expires)}`]
  if (budget !== undefined) limits.push(`${formatSize(used)} of ${formatSize(budget)} used`)
  if (size !== undefined) limits.push(`${formatSize(size)} an upload`)
  return limits.join(' · ')
}

export function Tokens({ client }: { client: Client }): JSX.Element {
  const rows = useRows((options) => client.delegations(options))
  const [asked, setAsked] = useState<DelegationRecord | 'new'>()
  const close = (): void => setAsked((open) => (open === asked ? undefined : open))

  async function revoke(record: DelegationRecord): Promise<void> {
    await client.undelegate(record.ucan)
    await rows.reload()
    notify(`Revoked ${labelOf(record)}.`)
  }

  return (
    <>
      <div class="page-head">
        <div>
          <Title>Tokens</Title>
          <p class="lede">
            A token lets a script or a CI job use your storage, with <code>curl</code> or the <code>carport</code>{' '}
            command. Those of all your devices are listed here.
          </p>
        </div>
        <button type="button" class="primary" onClick={() => setAsked('new')}>
          New token
        </button>
      </div>
      <RowList rows={rows} empty="There are no tokens.">
        {(record) => (
          <li key={String(record.ucan)}>
            <Emblem name="key" />
            <div class="grow">
              <p class="name">{labelOf(record)}</p>
              <p class="status">{limitsOf(record)}</p>
              <p class="abilities">{safeName(record.abilities.join(', '))}</p>
            </div>
            <button
              type="button"
              class="small"
              aria-label={`Revoke: ${labelOf(record)}`}
              onClick={() => setAsked(record)}
            >
              Revoke
            </button>
          </li>
        )}
      </RowList>
      {asked === 'new' ? (
        <TokenDialog client={client} onMade={rows.reload} onClose={close} />
      ) : (
        asked && (
          <Confirm title={`Revoke ${labelOf(asked)}?`} action="Revoke" onConfirm={() => revoke(asked)} onClose={close}>
            It stops working for good, and so does all that was delegated from it. The files that it added stay.
          </Confirm>
        )
      )}
    </>
  )
}
