import type { JSX } from 'preact'
import { nameOf } from '../../format.ts'
import { Confirm, showDialog } from '../../ui/dialog.tsx'
import { Icon } from '../../ui/icon.tsx'
import type { ItemProps } from './item-dialogs.tsx'

const CONSEQUENCES = {
  private:
    'Its public link stops working, though caches may serve it for a while. Copies that others have taken stay theirs, and if another account holds the same content publicly, it still opens.',
  public:
    'Anyone who knows its link or CID can then open it. You can make it private again, but not take back the copies that others take.',
}

export function VisibilityBadge({ isPrivate }: { isPrivate?: boolean }): JSX.Element {
  return (
    <span class={isPrivate ? 'badge' : 'badge public'}>
      <Icon name={isPrivate ? 'private' : 'public'} />
      {isPrivate ? 'Private' : 'Public'}
    </span>
  )
}

/** Shows the visibility, and leads to changing it. */
export function VisibilityButton({ workspace, item }: ItemProps): JSX.Element {
  const [label, change] = item.private ? ['Private', 'Make public'] : ['Public', 'Make private']
  return (
    <button
      type="button"
      class={item.private ? 'badge' : 'badge public'}
      title={change}
      aria-label={`${label}. ${change}: ${nameOf(item)}`}
      onClick={() => showDialog(<VisibilityDialog workspace={workspace} item={item} />)}
    >
      <Icon name={item.private ? 'private' : 'public'} />
      {label}
    </button>
  )
}

function VisibilityDialog({ workspace, item }: ItemProps): JSX.Element {
  const wanted = item.private ? 'public' : 'private'

  async function change(signal: AbortSignal): Promise<void> {
    await workspace.client.update(item.link, { private: wanted === 'private', signal })
    await workspace.reload()
    workspace.notify(`${nameOf(item)} is now ${wanted}.`)
  }

  return (
    <Confirm title={`Make ${nameOf(item)} ${wanted}?`} action={`Make ${wanted}`} tone="primary" onConfirm={change}>
      {CONSEQUENCES[wanted]}
    </Confirm>
  )
}
