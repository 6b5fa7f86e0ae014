import type { JSX } from 'preact'
import { useEffect, useMemo } from 'preact/hooks'
import { addressOf } from '../format.ts'
import { useRoute } from '../hooks/use-route.ts'
import { useWindowEvent } from '../hooks/use-window-event.ts'
import { askToPersist } from '../session/preferences.ts'
import { closeDialog, DialogHost } from '../ui/dialog.tsx'
import { Header } from '../ui/layout.tsx'
import { Workspace } from '../workspace.ts'
import { carriesFiles } from './files/drop-zone.tsx'
import type { PageProps } from './page-props.ts'
import { isPage, PAGES } from './pages.tsx'
import { TransferList } from './transfer-list.tsx'

/** The frame around the pages of a signed-in user. */
export function Home({ user, waiting }: Pick<PageProps, 'user' | 'waiting'>): JSX.Element {
  const workspace = useMemo(() => new Workspace(user.client), [user.client])
  const { listing, transfers, reload } = workspace
  const route = useRoute(() => {
    closeDialog()
    void reload()
  })
  const [page, path] = isPage(route.page) ? [route.page, route.path] : (['files', []] as ['files', string[]])
  const { View } = PAGES[page]
  const isFileList = page === 'files' && path.length === 0

  useEffect(() => {
    askToPersist()
    void listing.load()
    return () => transfers.cancel(transfers.list.value)
  }, [listing, transfers])
  // Another device may have changed things meanwhile. A phone's return to the tab may bring no `focus`.
  useWindowEvent('focus', reload)
  useWindowEvent('visibilitychange', () => document.hidden || reload())
  useWindowEvent('beforeunload', (event) => transfers.isBusy && event.preventDefault())
  // A drag leads to the drop zone first: unless its switch is visible, something could be published by accident.
  // The project pages take drops themselves, and ask before they upload.
  useWindowEvent('dragover', (event) => {
    if (carriesFiles(event) && !isFileList && page !== 'projects') location.hash = 'files'
  })

  return (
    <>
      <Header>
        <nav aria-label="Pages">
          {Object.entries(PAGES).map(([name, { title }]) => (
            <a key={name} href={`#${name}`} aria-current={name === page && 'page'}>
              {title}
            </a>
          ))}
        </nav>
        <p class="who">
          <a href="#devices" title="Devices and signing out">
            {addressOf(user.account.as)}
          </a>
        </p>
      </Header>
      <main class={page === 'devices' && waiting ? 'card' : 'page'}>
        <View workspace={workspace} user={user} waiting={waiting} path={path} />
        <div class="dock">
          {!isFileList && <TransferList transfers={transfers} direction="up" />}
          <TransferList transfers={transfers} direction="down" />
        </div>
      </main>
      <DialogHost />
    </>
  )
}
