// The pins that have no item yet. One that is pinned is a file like any other.
import type { JSX } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import type { Pin } from '#client'
import { SECOND, UNFINISHED_PINS } from '#protocol'
import { formatSize, safeName } from '../../format.ts'
import { useAction } from '../../hooks/use-action.ts'
import { useRows } from '../../hooks/use-rows.ts'
import { useObservable } from '../../observable.ts'
import { Icon, IconButton } from '../../ui/icon.tsx'
import { ErrorMessage } from '../../ui/layout.tsx'
import type { Workspace } from '../../workspace.ts'

const POLL_INTERVAL = 1.5 * SECOND

export function PinList({ workspace }: { workspace: Workspace }): JSX.Element | null {
  const revision = useObservable(workspace.revision)
  const rows = useRows((page) => workspace.client.pins.list({ ...page, status: UNFINISHED_PINS }), [revision])
  const { value: pins, problem, more, reload } = rows
  const running = pins?.filter(({ status }) => status !== 'failed').map(({ id }) => id) ?? []
  const wereRunning = useRef(running)

  // Each load sets off the next one, so requests do not pile up on a slow connection.
  useEffect(() => {
    if (wereRunning.current.some((id) => !running.includes(id))) void workspace.reload()
    wereRunning.current = running
    let timer: ReturnType<typeof setTimeout> | undefined
    const poll = (): void => {
      timer = setTimeout(() => reload().then(() => timer && poll()), POLL_INTERVAL)
    }
    if (running.length > 0) poll()
    return () => {
      clearTimeout(timer)
      timer = undefined
    }
  }, [pins])

  if (!pins?.length) return null
  return (
    <section class="panel transfers" aria-label="Added by CID">
      <ul>
        {pins.map((pin) => (
          <Row key={pin.id} workspace={workspace} pin={pin} />
        ))}
        {(problem || more) && (
          <li>
            <ErrorMessage text={problem} />
            {more && (
              <button type="button" class="small" onClick={more}>
                Show more
              </button>
            )}
          </li>
        )}
      </ul>
    </section>
  )
}

function statusOf({ status, size, cause = '' }: Pin): string {
  if (status === 'failed') return `Failed. ${cause}`
  if (status === 'queued') return 'Queued…'
  return `${size ? `Fetching, ${formatSize(size)} so far…` : 'Looking for it…'} ${cause}`
}

function Row({ workspace, pin }: { workspace: Workspace; pin: Pin }): JSX.Element {
  const { id, root, name, origins, meta } = pin
  const { pins } = workspace.client
  const { busy, problem, run } = useAction()
  const [title, isFailed] = [name ? safeName(name) : String(root), pin.status === 'failed']
  const change = (work: (signal: AbortSignal) => Promise<unknown>) => (): void =>
    void run((signal) => work(signal).then(workspace.reload), title)
  const remove = change((signal) => pins.remove(id, { signal }))
  const retry = change((signal) => pins.add(root, { name, origins, meta, replace: id, signal }))
  const action = isFailed ? 'Retry' : 'Cancel'
  return (
    <li class={isFailed ? 'failed' : 'active'}>
      <Icon name={isFailed ? 'alert' : 'down'} />
      <div class="grow">
        <p class="name">{title}</p>
        <p class="status" style={{ overflowWrap: 'anywhere' }}>
          {statusOf(pin)}
        </p>
        <ErrorMessage text={problem} />
      </div>
      <button
        type="button"
        class="small"
        aria-label={`${action}: ${title}`}
        aria-disabled={busy}
        onClick={isFailed ? retry : remove}
      >
        {action}
      </button>
      {isFailed && <IconButton icon="close" action="Dismiss" of={title} onClick={remove} />}
    </li>
  )
}
