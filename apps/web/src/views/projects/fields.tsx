import type { JSX } from 'preact'
import { PROJECT_LIMITS } from '#protocol'
import { NAME_RULE } from '../../projects/name.ts'

export function NameField({ initial }: { initial: string }): JSX.Element {
  return (
    <div>
      <label>
        Name
        <input name="name" defaultValue={initial} autocomplete="off" autocapitalize="none" spellcheck={false} />
      </label>
      <p class="hint" id="dialog-text">
        {NAME_RULE}.
      </p>
    </div>
  )
}

export function MessageField(): JSX.Element {
  return (
    <label>
      Message (optional)
      <input name="message" maxLength={PROJECT_LIMITS.messageCharacters} autocomplete="off" />
    </label>
  )
}

export const readMessage = (fields: FormData): string | undefined => String(fields.get('message')).trim() || undefined
