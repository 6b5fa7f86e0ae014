import type { JSX } from 'preact'
import type { Client } from '#client'
import { signOut } from '../../session/session.ts'
import { Confirm } from '../../ui/dialog.tsx'

export function SignOutDialog({ client, onClose }: { client: Client; onClose?(): void }): JSX.Element {
  return (
    <Confirm
      title="Sign out of this browser?"
      action="Sign out"
      onConfirm={() => signOut(client)}
      onClose={() => onClose?.()}
    >
      Your files stay in your account. If Carport can be reached, the tokens and share links that were made in this
      browser end.
    </Confirm>
  )
}
