import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Client } from '#client'
import { CopyField } from '../../ui/copy.tsx'
import { CloseButton, Dialog, DialogForm } from '../../ui/dialog.tsx'
import { readTokenForm, TokenFields, type TokenTerms, takesCid } from './token-fields.tsx'

/** A command for each ability of the token. */
function exampleLines(
  service: string,
  token: string,
  { can, project }: TokenTerms,
): { label: string; value: string }[] {
  const header = `-H "Authorization: Bearer ${token}"`
  const body = JSON.stringify({ link: can.includes('store/list') ? 'CID' : 'CAR_CID' })
  const lines = [
    ['store/add', 'Add with curl', `curl -T photo.jpg ${header} ${service}/api/files/`],
    ['store/list', 'List with curl', `curl --json '{}' ${header} ${service}/api/store/list`],
    ['store/remove', 'Remove with curl', `curl --json '${body}' ${header} ${service}/api/store/remove`],
    ['account/read', 'Read with curl', `curl --json '${body}' ${header} ${service}/api/account/read`],
    ['account/share', 'Share with curl', `curl --json '{"link":"CAR_CID"}' ${header} ${service}/api/account/share`],
    ['account/events', 'Read the activity with curl', `curl --json '{}' ${header} ${service}/api/account/events`],
    ['push', 'Push a folder', `CARPORT_TOKEN=${token} carport push folder ${project}`],
    ['pull', 'Pull into a folder', `CARPORT_TOKEN=${token} carport pull ${project} folder`],
  ] as const
  return lines.filter(([ability]) => can.includes(ability)).map(([, label, value]) => ({ label, value }))
}

interface Props {
  client: Client
  onCreated(): void
}

/** The token lives in this dialog alone, and is gone with it. */
export function TokenDialog({ client, onCreated }: Props): JSX.Element {
  const [made, setMade] = useState<TokenTerms & { token: string }>()

  async function make(fields: FormData, signal: AbortSignal): Promise<void> {
    const wanted = readTokenForm(fields)
    const { token = '' } = await client.delegate({ ...wanted, token: true, signal })
    setMade({ ...wanted, token })
    onCreated()
  }

  return (
    <Dialog title={made ? 'Your new token' : 'New token'}>
      {made ? (
        <>
          <p id="dialog-text">Copy it now: it cannot be shown again. Keep it as you would a password.</p>
          <CopyField label="Token" value={made.token} takesFocus />
          {exampleLines(client.service.url, made.token, made).map((line) => (
            <CopyField key={line.label} {...line} />
          ))}
          <p class="hint">
            The <code>carport</code> command takes it as <code>CARPORT_TOKEN</code>.
            {takesCid(made.can) &&
              (made.can.includes('store/list')
                ? ' Replace CID with the CID that Files shows.'
                : ' Replace CAR_CID with the CAR CID on the item’s page: without List files, the CID that Files shows does not work.')}
            {made.can.includes('account/share') && ' To share, give the CAR CID from the item’s page.'}
            {made.can.includes('store/add') && (
              <>
                {' '}
                What it adds is public, unless the request says <code>?private=true</code>.
              </>
            )}
          </p>
          <div class="actions">
            <CloseButton>Done</CloseButton>
          </div>
        </>
      ) : (
        <DialogForm action="Make token" onSubmit={make}>
          <TokenFields client={client} />
        </DialogForm>
      )}
    </Dialog>
  )
}
