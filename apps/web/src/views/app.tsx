import type { JSX } from 'preact'
import { useRef, useState } from 'preact/hooks'
import { useWindowEvent } from '../hooks/use-window-event.ts'
import { useObservable } from '../observable.ts'
import { parseRoute } from '../route.ts'
import { session } from '../session/session.ts'
import { Header } from '../ui/layout.tsx'
import { ToastList } from '../ui/toast-list.tsx'
import { Deleting } from './account/deleting.tsx'
import { JoinProject } from './account/join-project.tsx'
import { UndoEmail } from './account/undo-email.tsx'
import { Home } from './home.tsx'
import { SignIn } from './sign-in/sign-in.tsx'
import { Stopped } from './sign-in/stopped.tsx'
import { Waiting } from './sign-in/waiting.tsx'

export function App(): JSX.Element {
  return (
    <>
      <Screen />
      <ToastList />
    </>
  )
}

function Card({ children }: { children: JSX.Element }): JSX.Element {
  return (
    <>
      <Header />
      <main class="card">{children}</main>
    </>
  )
}

function Screen(): JSX.Element {
  const { loaded, user, waiting, notice, problem, blocked } = useObservable(session)
  // The form comes back with the address that was tried, since it may only have a typo.
  const tried = useRef('')
  if (user) tried.current = ''
  else if (waiting) tried.current = waiting.signup.email

  // Links in emails lead to two routes that have no place in the navigation.
  const [{ page, path }, setRoute] = useState(() => parseRoute(location.hash))
  useWindowEvent('hashchange', () => setRoute(parseRoute(location.hash)))
  const erased = user?.account.erased

  if (page === 'undo-email')
    return (
      <Card>
        <UndoEmail />
      </Card>
    )
  if (problem) return <Stopped problem={problem} blocked={blocked} />
  if (user && erased !== undefined)
    return (
      <Card>
        <Deleting user={user} erased={erased} />
      </Card>
    )
  if (user && page === 'join' && path[0])
    return (
      <Card>
        <JoinProject user={user} project={path[0]} />
      </Card>
    )
  if (user) return <Home key={user.client.did} user={user} waiting={waiting} />
  return (
    <>
      <Header />
      <main class={loaded ? 'card' : 'loading'}>
        {!loaded ? (
          'Loading…'
        ) : waiting ? (
          <Waiting waiting={waiting} />
        ) : (
          <SignIn address={tried.current} notice={notice} />
        )}
      </main>
    </>
  )
}
