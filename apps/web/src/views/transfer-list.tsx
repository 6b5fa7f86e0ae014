import type { JSX } from 'preact'
import { formatDuration, formatSize } from '../format.ts'
import { useObservable } from '../observable.ts'
import { canRetry, type Job, type Transfer, type Transfers } from '../transfers/transfers.ts'
import { Icon, IconButton } from '../ui/icon.tsx'

/** Drawing thousands of rows ten times a second would freeze the page. */
const MAX_ROWS = 50

const PHASES = { packing: 'Reading', uploading: 'Sending', downloading: 'Downloading' }

function statusOf({ state, progress, rate: { rate, left } = {} }: Transfer): string {
  if (state === 'cancelled') return 'Cancelled'
  if (!progress) return 'Waiting…'
  const { phase, done, total, resumed } = progress
  if (phase === 'verifying') return 'Carport is checking it…'
  if (total === 0) return `${PHASES[phase]}…`
  const parts = [
    `${PHASES[phase]}, ${formatSize(done)} of ${formatSize(total)}`,
    rate && `${formatSize(rate)}/s`,
    left && `${formatDuration(left)} left`,
    resumed && `resumed from ${formatSize(resumed)}`,
  ]
  return parts.filter(Boolean).join(' · ')
}

export function TransferList({
  transfers,
  direction,
}: {
  transfers: Transfers
  direction: Job['direction']
}): JSX.Element | null {
  const all = useObservable(transfers.list).filter(({ job }) => job.direction === direction)
  if (all.length === 0) return null
  const active = all.filter(({ state }) => state === 'active').length
  // A running transfer is shown however many stopped ones come before it.
  const shown = all.filter(({ state, progress }, index) => index < MAX_ROWS || (state === 'active' && progress))
  return (
    <section class={`panel transfers ${direction}`} aria-label={direction === 'up' ? 'Uploads' : 'Downloads'}>
      {all.length > 1 && (
        <div class="panel-head">
          <h2>{active > 0 ? `${active.toLocaleString()} to go` : `${all.length.toLocaleString()} not finished`}</h2>
          {all.some(canRetry) && (
            <button type="button" class="small" onClick={() => transfers.retry(all)}>
              Retry all
            </button>
          )}
          <button type="button" class="small" onClick={() => transfers[active > 0 ? 'cancel' : 'dismiss'](all)}>
            {active > 0 ? 'Cancel all' : 'Clear'}
          </button>
        </div>
      )}
      <ul>
        {shown.map((transfer) => (
          <Row key={transfer.id} transfer={transfer} transfers={transfers} />
        ))}
        {all.length > shown.length && <li class="hint">and {(all.length - shown.length).toLocaleString()} more</li>}
      </ul>
    </section>
  )
}

function Row({ transfer, transfers }: { transfer: Transfer; transfers: Transfers }): JSX.Element {
  const { job, state, progress, problem, fallback } = transfer
  const isActive = state === 'active'
  const action = isActive ? 'Cancel' : canRetry(transfer) ? 'Retry' : fallback?.action
  const act = (): void =>
    fallback ? transfers.startFallback(transfer) : transfers[isActive ? 'cancel' : 'retry']([transfer])
  return (
    <li class={state}>
      <Icon name={state === 'failed' ? 'alert' : job.direction} />
      <div class="grow">
        <p class="name">{job.name}</p>
        {isActive && (
          <progress aria-label={job.name} value={progress?.total ? progress.done / progress.total : 0} max={1} />
        )}
        {problem ? (
          <p key="problem" class="status" role="alert">
            {problem}
          </p>
        ) : (
          <p class="status">{statusOf(transfer)}</p>
        )}
      </div>
      {action && (
        <button type="button" class="small" aria-label={`${action}: ${job.name}`} onClick={act}>
          {action}
        </button>
      )}
      {!isActive && (
        <IconButton icon="close" action="Dismiss" of={job.name} onClick={() => transfers.dismiss([transfer])} />
      )}
    </li>
  )
}
