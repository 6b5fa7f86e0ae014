import type { JSX } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import { CarportError } from '#client'
import { useAction } from '../../hooks/use-action.ts'
import { useObservable } from '../../observable.ts'
import { askForEmail, signInWithWallet } from '../../session/session.ts'
import { walletsEnabled } from '../../session/site.ts'
import { ErrorMessage, Title } from '../../ui/layout.tsx'
import { explainAsking } from './explain.ts'

export function SignIn({ address, notice }: { address: string; notice?: string }): JSX.Element {
  const field = useRef<HTMLInputElement>(null)
  const { busy, problem, run } = useAction(explainAsking)
  const offersWallet = useObservable(walletsEnabled)
  useLayoutEffect(() => field.current?.focus(), [])

  function submit(event: Event): void {
    event.preventDefault()
    const typed = field.current?.value.trim() ?? ''
    void run(async () => {
      if (!/^\S+@\S+$/.test(typed))
        throw new CarportError('invalid', 'Enter an email address, such as name@example.org.')
      await askForEmail(typed)
    })
  }

  return (
    <>
      {notice && (
        <p class="notice" role="alert">
          {notice}
        </p>
      )}
      <Title>Sign in to Carport</Title>
      <p class="lede">A place to keep files and share them. We email you a link, so there is no password.</p>
      <form onSubmit={submit} noValidate>
        <label for="email">Email address</label>
        <input
          ref={field}
          id="email"
          name="email"
          type="email"
          autocomplete="email"
          placeholder="you@example.org"
          defaultValue={address}
          required
          aria-invalid={Boolean(problem)}
          aria-describedby={problem && 'problem'}
        />
        <ErrorMessage id="problem" text={problem} />
        <div class="actions">
          <button type="submit" class="primary" aria-disabled={busy}>
            {busy ? 'Sending…' : 'Email me a link'}
          </button>
        </div>
      </form>
      {offersWallet && <WalletButton />}
      <p class="hint">New here? Your first sign-in creates your account.</p>
    </>
  )
}

function WalletButton(): JSX.Element {
  const { busy, problem, run } = useAction()
  return (
    <>
      <p class="or">or</p>
      <button type="button" aria-disabled={busy} onClick={() => run(() => signInWithWallet())}>
        {busy ? 'Waiting for the wallet…' : 'Sign in with a wallet'}
      </button>
      <ErrorMessage text={problem} />
    </>
  )
}
