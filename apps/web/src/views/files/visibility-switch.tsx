import type { JSX } from 'preact'
import { Icon } from '../../ui/icon.tsx'

interface Props {
  isPrivate: boolean
  onChange(isPrivate: boolean): void
}

export function VisibilitySwitch({ isPrivate, onChange }: Props): JSX.Element {
  return (
    <div class="visibility">
      <div class="switch" role="radiogroup" aria-label="Store as" aria-describedby="visibility">
        {[true, false].map((choice) => (
          <label key={choice}>
            <input type="radio" name="visibility" checked={choice === isPrivate} onChange={() => onChange(choice)} />
            <Icon name={choice ? 'private' : 'public'} />
            {choice ? 'Private' : 'Public'}
          </label>
        ))}
      </div>
      <p class="hint" id="visibility">
        {isPrivate ? 'For you, and those you share a link with.' : 'For anyone who knows its link or CID.'}
      </p>
    </div>
  )
}
