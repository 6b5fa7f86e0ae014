import type { JSX } from 'preact'
import { useRef } from 'preact/hooks'
import { useObservable } from '../observable.ts'
import { session } from '../session/session.ts'
import { Header } from '../ui/layout.tsx'
import { ToastList } from '../ui/toast-list.tsx'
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

function Screen(): JSX.Element {
  const { loaded, user, waiting, notice, problem, blocked } = useObservable(session)
  // The form comes back with the address that was tried, since it may only have a typo.
  const tried = useRef('')
  if (user) tried.current = ''
  else if (waiting) tried.current = waiting.signup.email

  if (problem) return <Stopped problem={problem} blocked={blocked} />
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
