// Keeps what one person did in this tab from the next one.
import { clearToasts } from '../toast.ts'
import { closeDialog } from '../ui/dialog.tsx'
import { session } from './session.ts'

/**
 * A page cannot delete history entries. So each entry is marked with the key that made it, and loses its address,
 * which may name a private file, when it is visited without that key.
 */
function guardHistoryEntry(): void {
  const { loaded, user, problem } = session.value
  if (!loaded || problem) return
  const [owner, current] = [history.state?.owner, user?.client.did]
  if (owner === current) return
  history.replaceState(current ? { owner: current } : null, '', owner ? '/' : undefined)
}

/** Call it before the first render, so that its listeners run before those of the views. */
export function guardPrivacy(): void {
  let owner: string | undefined
  session.listen(() => {
    const current = session.value.user?.client.did
    if (owner && owner !== current) {
      clearToasts()
      closeDialog()
    }
    owner = current
    guardHistoryEntry()
  })
  addEventListener('popstate', guardHistoryEntry)
  // The back/forward cache would bring the page back as it was, with the address or the files of whoever left it.
  addEventListener('pagehide', ({ persisted }) => persisted && document.body.replaceChildren())
  addEventListener('pageshow', ({ persisted }) => persisted && location.reload())
}
