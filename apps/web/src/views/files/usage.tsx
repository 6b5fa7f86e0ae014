import type { JSX } from 'preact'
import type { Account } from '#client'
import { formatSize } from '../../format.ts'

export function Usage({ account: { used, reserved, limit, projects = 0 } }: { account: Account }): JSX.Element {
  const text = `${formatSize(used)} of ${formatSize(limit)} used`
  const share = limit > 0 ? Math.min(1, (used + reserved) / limit) : 1
  return (
    <div class="usage">
      <p>
        {text}
        {reserved > 0 && `, ${formatSize(reserved)} reserved`}
      </p>
      <meter class={share > 0.9 ? 'full' : undefined} aria-label="Storage" aria-valuetext={text} value={share} />
      {projects > 0 && <p>Projects take {formatSize(projects)}</p>}
    </div>
  )
}
