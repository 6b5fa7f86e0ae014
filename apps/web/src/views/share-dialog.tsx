import type { ComponentChildren, JSX } from 'preact'
import { useRef, useState } from 'preact/hooks'
import type { ShareLink, ShareOptions } from '#client'
import { formatBriefly, formatDate } from '../format.ts'
import { useAction } from '../hooks/use-action.ts'
import { useRows } from '../hooks/use-rows.ts'
import type { Fetch } from '../rows.ts'
import { CopyField } from '../ui/copy.tsx'
import { CloseButton, Dialog } from '../ui/dialog.tsx'
import { ErrorMessage } from '../ui/layout.tsx'
import { Lifetime } from '../ui/lifetime.tsx'
import { RowList } from '../ui/row-list.tsx'
import type { Workspace } from '../workspace.ts'

interface OpenLink {
  id: string
  created: number
  expires: number
  /** What it opens, where the links differ in that. */
  target?: string
}

interface Props {
  workspace: Workspace
  /** Of what is shared. */
  name: string
  list: Fetch<OpenLink>
  create(options: ShareOptions, fields: FormData): Promise<ShareLink>
  /** More fields for the form. */
  children?: ComponentChildren
}

export function ShareDialog({ workspace: { client, notify }, name, list, create, children }: Props): JSX.Element {
  const links = useRows(list)
  const [made, setMade] = useState<{ id: string; url: string }>()
  const heading = useRef<HTMLHeadingElement>(null)
  const { busy, problem, run } = useAction()

  function share(event: Event & { currentTarget: HTMLFormElement }): void {
    event.preventDefault()
    const fields = new FormData(event.currentTarget)
    void run(async (signal) => {
      setMade(await create({ lifetime: Number(fields.get('lifetime')), signal }, fields))
      await links.reload()
    }, `Share ${name}`)
  }

  // Done does not cancel this: the link should end, and the user is told whether it did.
  async function end(id: string, closed: AbortSignal): Promise<void> {
    await client.unshare(id)
    if (closed.aborted) return notify(`Ended the link to ${name}.`)
    if (made?.id === id) setMade(undefined)
    await links.reload()
    heading.current?.focus()
  }

  return (
    <Dialog title={`Share ${name}`}>
      <p id="dialog-text">Anyone who has the link can open this, with no account, until the link ends.</p>
      {made ? (
        <>
          <CopyField label="Share link" value={made.url} takesFocus />
          <p class="hint">Copy it now: it cannot be shown again.</p>
        </>
      ) : (
        <form onSubmit={share}>
          {children}
          <div class="inline-form">
            <Lifetime initial="7 days" />
            <button type="submit" class="primary" aria-disabled={busy}>
              Make link
            </button>
          </div>
        </form>
      )}
      <ErrorMessage text={problem} />
      <h3 ref={heading} tabIndex={-1}>
        Open links
      </h3>
      <RowList rows={links} empty="None yet.">
        {({ id, created, expires, target }) => (
          <li key={id}>
            <div class="grow">
              <p class="name">Until {formatDate(expires)}</p>
              {target && <p class="status">{target}</p>}
              <p class="status">{id === made?.id ? 'The link above' : `Made: ${formatBriefly(created)}`}</p>
            </div>
            <button
              type="button"
              class="small"
              aria-label={`End link: until ${formatDate(expires)}`}
              aria-disabled={busy}
              onClick={() => run((closed) => end(id, closed), `The link to ${name} may still be open`)}
            >
              End link
            </button>
          </li>
        )}
      </RowList>
      <div class="actions">
        <CloseButton>Done</CloseButton>
      </div>
    </Dialog>
  )
}
