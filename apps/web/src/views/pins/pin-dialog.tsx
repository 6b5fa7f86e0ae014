import type { JSX } from 'preact'
import { CarportError } from '#client'
import { LIMITS } from '#protocol'
import { Dialog, DialogForm } from '../../ui/dialog.tsx'
import type { Workspace } from '../../workspace.ts'

export function PinDialog({ workspace }: { workspace: Workspace }): JSX.Element {
  const { client } = workspace

  async function add(fields: FormData, signal: AbortSignal): Promise<void> {
    const [cid = '', name, origin] = ['cid', 'name', 'origin'].map((field) => String(fields.get(field) ?? '').trim())
    if (origin && !origin.startsWith('/'))
      throw new CarportError('invalid', 'A node’s address begins with a slash, as in /ip4/203.0.113.7/tcp/4001/p2p/….')
    const origins = origin ? [origin] : undefined
    const { status } = await client.pins.add(cid, { name: name || undefined, origins, signal })
    await workspace.reload()
    if (status !== 'failed') workspace.notify('Carport is fetching it. You can close this page meanwhile.')
  }

  return (
    <Dialog title="Add by CID">
      <DialogForm action="Add as public" onSubmit={add}>
        <p id="dialog-text">
          {client.features.fetches
            ? 'Carport fetches the content from the IPFS network, and keeps it in your account. It is public.'
            : 'This Carport does not fetch from other nodes, so only content that is public here can be added.'}
        </p>
        <label>
          CID
          <input name="cid" required autocomplete="off" spellcheck={false} placeholder="bafy… or Qm…" />
        </label>
        <label>
          Name (optional)
          <input name="name" autocomplete="off" maxLength={LIMITS.nameCharacters} />
        </label>
        {client.features.fetches && (
          <label>
            Address of a node that has it (optional)
            <input name="origin" autocomplete="off" spellcheck={false} placeholder="/ip4/…/tcp/4001/p2p/…" />
          </label>
        )}
      </DialogForm>
    </Dialog>
  )
}
