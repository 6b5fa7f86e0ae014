import type { JSX } from 'preact'
import type { Item } from '#client'
import { formatDate, formatSize, nameOf } from '../../format.ts'
import { carDownload } from '../../transfers/download-job.ts'
import { copy } from '../../ui/copy.tsx'
import { IconButton } from '../../ui/icon.tsx'
import type { Workspace } from '../../workspace.ts'

export function Details({ workspace: { client, transfers }, item }: { workspace: Workspace; item: Item }): JSX.Element {
  const name = nameOf(item)
  const fact = (label: string, value: string): JSX.Element => (
    <>
      <dt>{label}</dt>
      <dd>
        <code>{value}</code>
        <IconButton icon="copy" action={`Copy ${label}`} of={name} onClick={() => copy(label, value)} />
      </dd>
    </>
  )
  return (
    <section class="stored" aria-labelledby="details">
      <h2 id="details">Details</h2>
      <dl class="panel facts details">
        <dt>Added</dt>
        <dd>{formatDate(item.added)}</dd>
        {item.root && fact('Root CID', String(item.root))}
        {fact('CAR CID', String(item.link))}
        <dt>CAR size</dt>
        <dd>
          {formatSize(item.size ?? 0)}
          <IconButton
            icon="down"
            action="Download CAR"
            of={name}
            onClick={() => transfers.add([carDownload(client, item)])}
          />
        </dd>
      </dl>
    </section>
  )
}
