import type { JSX } from 'preact'
import type { Client } from '#client'
import { signOut } from '../../session/session.ts'
import { Emblem } from '../../ui/icon.tsx'
import { Header, Title } from '../../ui/layout.tsx'

export function Stopped({ problem, blocked }: { problem: string; blocked?: Client }): JSX.Element {
  return (
    <>
      <Header />
      <main class="card">
        <Emblem name="alert" />
        <Title>Your files cannot be opened</Title>
        <p>{problem}</p>
        <div class="actions">
          <button type="button" class="primary" onClick={() => location.reload()}>
            Try again
          </button>
          {blocked && (
            <button type="button" onClick={() => signOut(blocked)}>
              Sign out
            </button>
          )}
        </div>
      </main>
    </>
  )
}

/** Browsers give WebCrypto only to pages on HTTPS or on this machine. */
export function Insecure(): JSX.Element {
  return (
    <>
      <Header />
      <main class="card">
        <Emblem name="alert" />
        <Title>This page needs a secure address</Title>
        <p>
          Browsers can keep you signed in safely only on <code>https://</code> pages and on <code>localhost</code>.
        </p>
        <p>
          If you run this Carport, open it at <code>localhost</code> on its own machine, or put it behind HTTPS and set{' '}
          <code>CARPORT_VERIFIER_URL</code> and <code>CARPORT_UPLOAD_URL</code> to the new addresses.
        </p>
        <p class="hint">
          The <code>carport</code> command works without HTTPS.
        </p>
      </main>
    </>
  )
}
