import type { JSX } from 'preact'
import type { Client, Item, Meta } from '#client'
import { formatDate, nameOf, safeName } from '../../format.ts'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { LoadError } from '../../ui/layout.tsx'
import { actorOf } from '../activity/describe.ts'

export function MetaPairs({ meta }: { meta: Meta }): JSX.Element {
  return (
    <dl class="meta">
      {Object.entries(meta).map(([key, value]) => (
        <div key={key}>
          <dt>{safeName(key)}</dt>
          <dd>{safeName(value)}</dd>
        </div>
      ))}
    </dl>
  )
}

/** An item's `meta`; or, where several have added it, that of each. */
export function Metadata({ client, item }: { client: Client; item: Item }): JSX.Element | null {
  const loaded = useLoaded((signal) => client.find(item.link, { additions: true, signal }), [item])
  const additions = loaded.value?.additions ?? []
  if (!item.meta && additions.length < 2) return null
  return (
    <section class="stored" aria-labelledby="metadata">
      <h2 id="metadata">{additions.length > 1 ? 'Added more than once' : 'Metadata'}</h2>
      <LoadError text={loaded.problem} onRetry={loaded.reload} />
      <ul class="panel">
        {additions.length > 1 ? (
          additions.map(({ by, byName, name, meta, added }) => (
            <li key={added}>
              <div class="grow">
                <p class="name">{nameOf({ name: name ?? item.name })}</p>
                <p class="status">
                  {formatDate(added)} · by {by ? actorOf({ by, byName }, client.did) : 'one of your devices'}
                </p>
                {meta && <MetaPairs meta={meta} />}
              </div>
            </li>
          ))
        ) : (
          <li>{item.meta && <MetaPairs meta={item.meta} />}</li>
        )}
      </ul>
    </section>
  )
}
