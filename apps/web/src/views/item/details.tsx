import type { JSX } from 'preact'
import type { Item } from '#client'
import { formatDate, formatSize, nameOf } from '../../format.ts'
import { carDownload } from '../../transfers/download-job.ts'
import { CopyFact } from '../../ui/copy.tsx'
import { IconButton } from '../../ui/icon.tsx'
import type { Workspace } from '../../workspace.ts'

export function Details({ workspace: { client, transfers }, item }: { workspace: Workspace; item: Item }): JSX.Element {
  const name = nameOf(item)
  return (
    <section class="stored" aria-labelledby="details">
      <h2 id="details">Details</h2>
      <dl class="panel facts details">
        <dt>Added</dt>
        <dd>{formatDate(item.added)}</dd>
        {item.root && <CopyFact label="Root CID" value={String(item.root)} of={name} />}
        <CopyFact label="CAR CID" value={String(item.link)} of={name} />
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
