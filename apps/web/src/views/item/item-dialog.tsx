import type { JSX } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import { CarportError, type Item } from '#client'
import { LIMITS } from '#protocol'
import { nameOf, nameOfAll, safeName } from '../../format.ts'
import { removeItems } from '../../items/removal.ts'
import { useObservable } from '../../observable.ts'
import { parseRoute } from '../../route.ts'
import { notify } from '../../toast.ts'
import { Confirm, Dialog, DialogForm } from '../../ui/dialog.tsx'
import type { Workspace } from '../../workspace.ts'
import { ShareDialog } from './share-dialog.tsx'
import { VisibilityDialog } from './visibility.tsx'

interface Props {
  workspace: Workspace
  onClose(): void
}

/** The dialog that the list or an item's page has asked for. */
export function ItemDialog({ workspace }: { workspace: Workspace }): JSX.Element | null {
  const question = useObservable(workspace.question)
  const props = { workspace, onClose: () => workspace.question.value === question && workspace.question.set(undefined) }
  switch (question?.about) {
    case 'remove':
      return <RemoveDialog {...props} items={question.items} />
    case 'rename':
      return <RenameDialog {...props} item={question.item} />
    case 'share':
      return <ShareDialog {...props} item={question.item} />
    case 'visibility':
      return <VisibilityDialog {...props} item={question.item} />
    default:
      return null
  }
}

function RemoveDialog({ workspace, items, onClose }: Props & { items: readonly Item[] }): JSX.Element {
  async function remove(): Promise<void> {
    await removeItems(workspace, items)
    if (parseRoute(location.hash).link) location.replace('#files')
  }

  return (
    <Confirm title={`Remove ${nameOfAll(items)}?`} action="Remove" onConfirm={remove} onClose={onClose}>
      {items.some(({ status }) => status === 'ok')
        ? 'Links stop working, and the space is free again. For a while you can restore from the trash, but share links end for good.'
        : 'What has been sent so far is dropped, and the space is free again.'}
    </Confirm>
  )
}

function RenameDialog({ workspace, item, onClose }: Props & { item: Item }): JSX.Element {
  const field = useRef<HTMLInputElement>(null)
  // As file managers do: typing replaces the name and keeps its extension.
  useEffect(() => field.current?.setSelectionRange(0, item.name?.search(/(?<=.)\.\w+$|$/) ?? 0), [item])

  async function rename(fields: FormData): Promise<void> {
    const name = String(fields.get('name')).trim()
    if (!name) throw new CarportError('invalid', 'Enter a name.')
    await workspace.client.update(item.link, { name })
    await workspace.reload()
    notify(`Renamed to ${safeName(name)}.`)
  }

  return (
    <Dialog title={`Rename ${nameOf(item)}`} onClose={onClose}>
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
