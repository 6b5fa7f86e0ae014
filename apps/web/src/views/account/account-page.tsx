import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { mailAddress } from '#protocol'
import { addressOf } from '../../format.ts'
import { focusTitle, PageHead } from '../../ui/layout.tsx'
import { Usage } from '../files/usage.tsx'
import type { PageProps } from '../page-props.ts'
import { DeleteDialog, EmailDialog } from './account-dialogs.tsx'

export function AccountPage({ user: { client, account } }: PageProps): JSX.Element {
  const [dialog, setDialog] = useState<'email' | 'delete'>()
  const hasMailbox = mailAddress(account.as) !== undefined
  function close(): void {
    setDialog(undefined)
    if (document.activeElement?.closest('dialog')) setTimeout(focusTitle)
  }

  return (
    <>
      <PageHead title="Account" />
      <ul class="panel account">
        <li>
          <div class="grow">
            <h2 class="name">Storage</h2>
            <p class="status">Your files and your own projects count. The trash and projects shared with you do not.</p>
          </div>
          <Usage account={account} />
        </li>
        <li>
          <div class="grow">
            <h2 class="name">Address</h2>
            <p class="status">{addressOf(account.as)}</p>
          </div>
          {hasMailbox && (
            <button type="button" class="small" onClick={() => setDialog('email')}>
              Change address
            </button>
          )}
        </li>
        <li>
          <div class="grow">
            <h2 class="name">Deletion</h2>
            <p class="status">
              {hasMailbox
                ? 'To keep a copy of everything'
                : 'Only the operator can delete the account of a wallet. To keep a copy'}
              , first run <code>carport export</code> in a terminal.
            </p>
          </div>
          {hasMailbox && (
            <button type="button" class="small danger" onClick={() => setDialog('delete')}>
              Delete account
            </button>
          )}
        </li>
      </ul>
      {dialog === 'email' && <EmailDialog client={client} onClose={close} />}
      {dialog === 'delete' && <DeleteDialog client={client} onClose={close} />}
    </>
  )
}
