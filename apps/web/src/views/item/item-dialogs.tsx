import type { JSX } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import { CarportError, type Item } from '#client'
import { LIMITS } from '#protocol'
import { nameOf, nameOfAll, safeName } from '../../format.ts'
import { removeItems } from '../../items/removal.ts'
import { parseRoute } from '../../route.ts'
import { Confirm, Dialog, DialogForm } from '../../ui/dialog.tsx'
import type { Workspace } from '../../workspace.ts'
import { ShareDialog } from '../share-dialog.tsx'

export interface ItemProps {
  workspace: Workspace
  item: Item
}

export function RemoveDialog({ workspace, items }: { workspace: Workspace; items: readonly Item[] }): JSX.Element {
  async function remove(signal: AbortSignal): Promise<void> {
    await removeItems(workspace, items, signal)
    // The item's own page has nothing left to show.
    if (!signal.aborted && parseRoute(location.hash).path.length > 0) location.replace('#files')
  }

  return (
    <Confirm title={`Remove ${nameOfAll(items)}?`} action="Remove" onConfirm={remove}>
      {items.some(({ status }) => status === 'ok')
        ? 'Links stop working, and the space is free again. For a while you can restore from the trash, but share links end permanently.'
        : 'What has been sent so far is dropped, and the space is free again.'}
    </Confirm>
  )
}

export function ShareItemDialog({ workspace, item }: ItemProps): JSX.Element {
  const { client } = workspace
  return (
    <ShareDialog
      workspace={workspace}
      name={nameOf(item)}
      list={(options) => client.shares({ ...options, link: item.link })}
      create={(options) => client.share(item.link, options)}
    />
  )
}

export function RenameDialog({ workspace, item }: ItemProps): JSX.Element {
  const field = useRef<HTMLInputElement>(null)
  // As file managers do: typing replaces the name and keeps its extension.
  useEffect(() => field.current?.setSelectionRange(0, item.name?.search(/(?<=.)\.\w+$|$/) ?? 0), [item])

  async function rename(fields: FormData, signal: AbortSignal): Promise<void> {
    const name = String(fields.get('name')).trim()
    if (!name) throw new CarportError('invalid', 'Enter a name.')
    await workspace.client.update(item.link, { name, signal })
    await workspace.reload()
    workspace.notify(`Renamed to ${safeName(name)}.`)
  }

  return (
    <Dialog title={`Rename ${nameOf(item)}`}>
      <DialogForm action="Rename" onSubmit={rename}>
        <label>
          Name
          <input
            ref={field}
            name="name"
            defaultValue={item.name}
            maxLength={LIMITS.nameCharacters}
            autocomplete="off"
          />
        </label>
        <p class="hint" id="dialog-text">
          The name is a label in your account. Links and CIDs stay as they are.
        </p>
      </DialogForm>
    </Dialog>
  )
}
