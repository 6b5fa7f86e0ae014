import type { ComponentChildren, JSX } from 'preact'
import type { Rows } from '../hooks/use-rows.ts'
import { LoadError } from './layout.tsx'

interface Props<Row> {
  rows: Rows<Row>
  /** What to say where there are none. Without it, an empty list shows nothing. */
  empty?: string
  children(row: Row): ComponentChildren
}

/** A list that is loading, has failed, is empty, or has rows and perhaps more. */
export function RowList<Row>({ rows: { value, problem, reload, more }, empty, children }: Props<Row>): JSX.Element {
  return (
    <>
      <LoadError text={problem} onRetry={reload} />
      {value?.length ? (
        <ul class="panel">{value.map(children)}</ul>
      ) : (
        !problem && empty && <p class="empty">{value ? empty : 'Loading…'}</p>
      )}
      {more && (
        <div class="pager">
          <button type="button" class="small" onClick={more}>
            Show more
          </button>
        </div>
      )}
    </>
  )
}
