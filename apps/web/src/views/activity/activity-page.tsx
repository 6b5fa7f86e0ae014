import type { JSX } from 'preact'
import { formatDate } from '../../format.ts'
import { useRows } from '../../hooks/use-rows.ts'
import { useObservable } from '../../observable.ts'
import { hrefOf } from '../../route.ts'
import { Icon } from '../../ui/icon.tsx'
import { PageHead } from '../../ui/layout.tsx'
import { RowList } from '../../ui/row-list.tsx'
import { MetaPairs } from '../item/metadata.tsx'
import type { PageProps } from '../page-props.ts'
import { actorOf, iconOf, sentenceOf } from './describe.ts'

export function ActivityPage({ workspace: { client, revision } }: PageProps): JSX.Element {
  const rows = useRows((options) => client.events({ ...options, newestFirst: true }), [useObservable(revision)])
  return (
    <>
      <PageHead title="Activity">
        Every change to your account in the last 30 days, and who made it. If you see one that you did not expect,
        unlink that <a href={hrefOf('devices')}>device</a> or revoke that <a href={hrefOf('tokens')}>token</a>.
      </PageHead>
      <RowList rows={rows} empty="Nothing has changed in the last 30 days.">
        {(event) => (
          <li key={event.id}>
            <Icon name={iconOf(event)} />
            <div class="grow">
              <p class="name">{sentenceOf(event, client.did)}</p>
              <p class="status">
                {formatDate(event.time)} · by {actorOf(event, client.did)}
              </p>
              {event.meta && <MetaPairs meta={event.meta} />}
            </div>
          </li>
        )}
      </RowList>
    </>
  )
}
