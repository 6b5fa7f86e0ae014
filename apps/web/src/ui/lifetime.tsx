import type { JSX } from 'preact'
import { DAY, HOUR, YEAR } from '#protocol'

const LIFETIMES = {
  '1 hour': HOUR,
  '1 day': DAY,
  '7 days': 7 * DAY,
  '30 days': 30 * DAY,
  '90 days': 90 * DAY,
  '1 year': YEAR,
}

/** The form's field `lifetime`, in milliseconds. */
export function Lifetime({ initial }: { initial: keyof typeof LIFETIMES }): JSX.Element {
  return (
    <label class="grow">
      Lifetime
      <select name="lifetime">
        {Object.entries(LIFETIMES).map(([label, time]) => (
          <option key={label} value={time} selected={label === initial}>
            {label}
          </option>
        ))}
      </select>
    </label>
  )
}
