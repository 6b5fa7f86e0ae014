import type { JSX } from 'preact'
import { useEffect, useMemo, useState } from 'preact/hooks'
import { addressOf } from '../format.ts'
import { useWindowEvent } from '../hooks/use-window-event.ts'
import { PAGES, parseRoute } from '../route.ts'
import { askToPersist, privateByDefault } from '../session/preferences.ts'
import type { User, Waiting as WaitingState } from '../session/session.ts'
import { fromDrop, type Picked } from '../transfers/picked.ts'
import { uploadJob } from '../transfers/upload-job.ts'
import { Header, Title } from '../ui/layout.tsx'
import { Workspace } from '../workspace.ts'
import { Devices } from './account/devices.tsx'
import { Tokens } from './account/tokens.tsx'
import { DropZone } from './files/drop-zone.tsx'
import { FileList } from './files/file-list.tsx'
import { Usage } from './files/usage.tsx'
import { ItemDialog } from './item/item-dialog.tsx'
import { ItemPage } from './item/item-page.tsx'
import { Waiting } from './sign-in/waiting.tsx'
import { TransferList } from './transfer-list.tsx'
import { Trash } from './trash.tsx'

/** All that a signed-in person sees. */
export function Home({ user, waiting }: { user: User; waiting?: WaitingState }): JSX.Element {
  const { client, account } = user
  const [{ page, link, path }, setRoute] = useState(parseRoute(location.hash))
  const [dragging, setDragging] = useState(false)
  const workspace = useMemo(() => new Workspace(client), [client])
  const { listing, transfers, reload } = workspace
  const store = (picked: Picked[]): void =>
    transfers.add(picked.map((one) => uploadJob(client, one, { private: privateByDefault.value })))
  // A drag leads to the drop zone first: its switch must be in sight, or something could be published unawares.
  const takesDrops = (): boolean => page === 'files' && !link && !document.querySelector('dialog')

  useEffect(() => {
    askToPersist()
    void listing.load()
    return () => transfers.cancel(transfers.list.value)
  }, [listing, transfers])
  useWindowEvent('hashchange', () => {
    setRoute(parseRoute(location.hash))
    workspace.question.set(undefined)
    void reload()
  })
  // Another device may have changed things meanwhile.
  useWindowEvent('focus', reload)
  useWindowEvent('beforeunload', (event) => transfers.isBusy && event.preventDefault())
  useWindowEvent('dragover', ({ dataTransfer }) => {
    if (!dataTransfer?.types.includes('Files')) return
    if ((page !== 'files' || link) && !document.querySelector('dialog')) location.hash = 'files'
    setDragging(takesDrops())
  })
  useWindowEvent('dragleave', (event) => event.relatedTarget || setDragging(false))
  useWindowEvent('drop', ({ dataTransfer }) => {
    setDragging(false)
    if (dataTransfer && takesDrops()) store(fromDrop(dataTransfer))
  })

  function content(): JSX.Element {
    if (page === 'devices') return waiting ? <Waiting waiting={waiting} /> : <Devices user={user} />
    if (page === 'tokens') return <Tokens client={client} />
    if (page === 'trash') return <Trash workspace={workspace} />
    if (link) return <ItemPage workspace={workspace} link={link} path={path} />
    return (
      <>
        <div class="page-head">
          <Title>Files</Title>
          <Usage account={account} />
        </div>
        <DropZone dragging={dragging} onPick={store} />
        <TransferList transfers={transfers} direction="up" />
        <FileList workspace={workspace} />
      </>
    )
  }

  return (
    <>
      <Header>
        <nav aria-label="Pages">
          {Object.entries(PAGES).map(([name, title]) => (
            <a key={name} href={`#${name}`} aria-current={name === page && 'page'}>
              {title}
            </a>
          ))}
        </nav>
        <p class="who">
          <a href="#devices" title="Devices and signing out">
            {addressOf(account.as)}
          </a>
        </p>
      </Header>
      <main key={link ?? page} class={page === 'devices' && waiting ? 'card' : 'page'}>
        {content()}
        {page === 'files' && <TransferList transfers={transfers} direction="down" />}
      </main>
      <ItemDialog workspace={workspace} />
    </>
  )
}
