import type { JSX } from 'preact'
import type { Client } from '#client'
import { useLoaded } from '../../hooks/use-loaded.ts'
import { signOut } from '../../session/session.ts'
import { isUploading } from '../../transfers/upload-lock.ts'
import { Confirm } from '../../ui/dialog.tsx'

const UPLOADING =
  'An upload is still running in this browser, and signing out stops it. To resume it later, add the same file again.'

export function SignOutDialog({ client, onClose }: { client: Client; onClose?(): void }): JSX.Element {
  const uploading = useLoaded(isUploading).value
  return (
    <Confirm
      title="Sign out of this browser?"
      action="Sign out"
      warning={uploading ? UPLOADING : undefined}
      onConfirm={(signal) => signOut(client, signal)}
      onClose={onClose}
    >
      Your files stay in your account. If Carport can be reached, the tokens and share links that were made in this
      browser end.
    </Confirm>
  )
}
