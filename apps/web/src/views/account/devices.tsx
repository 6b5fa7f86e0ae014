import type { ComponentChildren, JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Account } from '#client'
import { hasCode } from '#client/internal'
import { walletAddress } from '#protocol'
import { addressOf, formatBriefly, plural } from '../../format.ts'
import { askForEmail, refresh, signInWithWallet, type User } from '../../session/session.ts'
import { notify } from '../../toast.ts'
import { Confirm } from '../../ui/dialog.tsx'
import { Emblem } from '../../ui/icon.tsx'
import { Title } from '../../ui/layout.tsx'
import { explainAsking } from '../sign-in/explain.ts'
import { SignOutDialog } from './sign-out-dialog.tsx'

type Key = Account['keys'][number]

/** Devices have no names. The end of a key tells them apart; its start is the same for many. */
const labelOf = ({ did }: Key): string => `Device ${did.slice(-6)}`

export function Devices({ user: { client, account } }: { user: User }): JSX.Element {
  const [asked, setAsked] = useState<Key>()
  const address = addressOf(account.as)
  const isWallet = walletAddress(account.as) !== undefined
  const own = account.keys.find(({ did }) => did === client.did)
  const others = account.keys.filter((key) => key !== own && !key.unlinked).reverse()
  const unlinked = account.keys.filter((key) => key.unlinked).reverse()
  const close = (): void => setAsked(undefined)

  async function unlink({ did }: Key, signal?: AbortSignal): Promise<void> {
    try {
      await client.unlink(did, { signal })
    } catch (error) {
      if (!hasCode(error, 'unauthorized')) throw error
      // Only the mailbox or the wallet can overrule a device that was confirmed after this one.
      if (!isWallet) return askForEmail(address, did, signal)
      await signInWithWallet(account.as)
      await client.unlink(did, { signal })
    }
    await refresh()
    notify('The device has been unlinked.')
  }

  return (
    <>
      <div>
        <Title>Devices</Title>
        <p class="lede">
          These browsers and computers can use the account of <strong>{address}</strong>. Unlink any that you have lost
          or do not know.
        </p>
      </div>
      <ul class="panel devices">
        {own && (
          <Row name="This browser" device={own}>
            <button type="button" class="small" onClick={() => setAsked(own)}>
              Sign out
            </button>
          </Row>
        )}
        {others.map((key) => (
          <Row key={key.did} name={labelOf(key)} device={key}>
            <button type="button" class="small" aria-label={`Unlink: ${labelOf(key)}`} onClick={() => setAsked(key)}>
              Unlink
            </button>
          </Row>
        ))}
      </ul>
      <p class="hint">To add a device, sign in on it with the same address.</p>
      {unlinked.length > 0 && (
        <details>
          <summary>{plural(unlinked.length, 'unlinked device')}</summary>
          <ul class="panel devices">
            {unlinked.map((key) => (
              <Row key={key.did} name={labelOf(key)} device={key} />
            ))}
          </ul>
        </details>
      )}
      {asked?.did === client.did ? (
        <SignOutDialog client={client} onClose={close} />
      ) : (
        asked && (
          <Confirm
            title={`Unlink ${labelOf(asked)}?`}
            action="Unlink"
            onConfirm={() => unlink(asked)}
            onClose={close}
            describe={explainAsking}
          >
            It permanently loses access, and so do the tokens and share links that it made. The files that it added
            stay.
            {asked.identified > (own?.identified ?? 0) &&
              ` It signed in after this browser, so we first ${isWallet ? 'ask your wallet' : 'email you a link'} to make sure that this is you.`}
          </Confirm>
        )
      )}
    </>
  )
}

function Row({ name, device, children }: { name: string; device: Key; children?: ComponentChildren }): JSX.Element {
  return (
    <li>
      <Emblem name="device" />
      <div class="grow">
        <p class="name">{name}</p>
        <p class="status">
          {device.unlinked
            ? `Unlinked: ${formatBriefly(device.unlinked)}`
            : `Signed in: ${formatBriefly(device.identified)}`}
        </p>
        <p class="key">{device.did}</p>
      </div>
      {children}
    </li>
  )
}
