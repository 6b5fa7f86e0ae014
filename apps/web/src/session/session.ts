// Who is signed in. The truth is the stored record and the service's answer, so a reload or another tab sees the same.
import type { Account, Client } from '#client'
import { hasCode } from '#client/internal'
import { type MailState, mailto, SECOND } from '#protocol'
import { explain } from '../explain.ts'
import { Observable } from '../observable.ts'
import { notify } from '../toast.ts'
import { clientOf, dropPending, ensureDevice, forgetDevice, keepPending, tellOtherTabs } from './device.ts'
import { forgetPreferences } from './preferences.ts'
import { type Pending, readDevice, StorageError } from './storage.ts'
import { openWallet } from './wallet.ts'

export interface User {
  client: Client
  account: Account
}

export interface Waiting extends Pending {
  /** Why the email is of no more use: one of the verifier's endings, or `failed` for what `problem` says. */
  ended?: 'expired' | 'denied' | 'undeliverable' | 'failed'
  problem?: string
  /** What the mail server has done with the email. Unset while it is queued. */
  mail?: MailState
}

export interface SessionState {
  loaded: boolean
  user?: User
  waiting?: Waiting
  /** Why the sign-in form is shown again. */
  notice?: string
  /** Why nothing can be shown. */
  problem?: string
  /** With a problem: the key of a blocked account, which can still be given up. */
  blocked?: Client
}

export const session = new Observable<SessionState>({ loaded: false })

const update = (change: Partial<SessionState>): void => session.set({ ...session.value, ...change })

let turns = 0
let listening: { poll: string; control: AbortController } | undefined
let signingOut = false

/** Looks again at the record and the account. It never fails, and of overlapping calls the last one counts. */
export async function refresh(): Promise<void> {
  if (signingOut) return
  const turn = ++turns
  let client: Client | undefined
  try {
    const device = await readDevice()
    client = device && (await clientOf(device))
    const account = await client?.account().catch((error: unknown) => {
      if (hasCode(error, 'not-identified')) return undefined
      if (hasCode(error, 'revoked')) return 'unlinked' as const
      throw error
    })
    if (turn !== turns) return
    if (client && account === 'unlinked') {
      return await startOver(client, 'This browser was unlinked from your account. Sign in to use it again.')
    }
    const user = client && typeof account === 'object' ? { client, account } : undefined
    const done = user && !device?.pending?.unlink
    if (done && device?.pending) void dropPending(device.pending).catch(() => {})
    const waiting = listen(client, done ? undefined : device?.pending)
    const notice = user || waiting ? undefined : session.value.notice
    session.set({ loaded: true, user, waiting, notice })
  } catch (error) {
    const blocked = hasCode(error, 'blocked') ? client : undefined
    // What is on the screen stays through an outage, and its transfers with it: its own actions say what is wrong.
    const passing = session.value.loaded && !blocked && !(error instanceof StorageError)
    if (turn === turns && !passing) update({ loaded: true, problem: explain(error), blocked })
  }
}

async function startOver({ did }: Client, notice?: string): Promise<void> {
  turns++
  listen()
  await forgetDevice(did)
  forgetPreferences()
  history.replaceState(null, '', '/')
  session.set({ loaded: true, notice })
}

/** Waits for this email, and no longer for any other. */
function listen(client?: Client, pending?: Pending): Waiting | undefined {
  if (pending && listening?.poll === pending.signup.poll) return session.value.waiting
  listening?.control.abort()
  listening = undefined
  if (!client || !pending) return undefined
  listening = { poll: pending.signup.poll, control: new AbortController() }
  void finish(client, pending, listening.control.signal)
  return pending
}

async function finish(client: Client, pending: Pending, signal: AbortSignal): Promise<void> {
  const onMail = (mail: MailState): void => update({ waiting: { ...pending, mail } })
  for (let isConfirmed = false; !signal.aborted; ) {
    try {
      await client.waitForConfirmation(pending.signup, { signal, onMail })
      isConfirmed = true
      if (pending.unlink) {
        // A request that an earlier release stored was a sign-in, and has not unlinked anything. Otherwise this is a no-op.
        await client.unlink(pending.unlink, { signal })
        notify('The device has been unlinked.')
      }
      const account = await client.account({ signal })
      await dropPending(pending)
      if (!signal.aborted) session.set({ loaded: true, user: { client, account } })
      return await refresh()
    } catch (error) {
      if (signal.aborted) return
      // After the confirmation, `expired` is about this device's clock and not about the link.
      if (!isConfirmed && hasCode(error, 'expired', 'denied', 'undeliverable')) {
        return update({ waiting: { ...pending, ended: error.code } })
      }
      if (hasCode(error, 'conflict')) {
        return startOver(client, 'An earlier sign-in, with another address, got in the way. Please sign in again.')
      }
      if (!hasCode(error, 'network', 'unavailable', 'rate-limit')) {
        return update({ waiting: { ...pending, ended: 'failed', problem: explain(error) } })
      }
      const problem = 'Carport cannot be reached just now. This page keeps trying.'
      update({ waiting: { ...pending, mail: session.value.waiting?.mail, problem } })
      await new Promise((resolve) => setTimeout(resolve, 3 * SECOND))
    }
  }
}

/** Has a link sent: to sign in, or to unlink a newer device. */
export async function askForEmail(address: string, unlink?: string, signal?: AbortSignal): Promise<void> {
  const client = await clientOf(await ensureDevice())
  const signup = await (unlink ? client.requestUnlink(unlink, { signal }) : client.signup(address, { signal }))
  const pending = { signup, as: mailto(signup.email), unlink }
  await keepPending(pending)
  turns++
  update({ waiting: listen(client, pending), notice: undefined })
}

/** Has the wallet vouch for this browser's key: to sign in, or again for `account` so that a newer device can be unlinked. */
export async function signInWithWallet(account?: string): Promise<void> {
  const wallet = await openWallet(account)
  const client = await clientOf(await ensureDevice())
  await client.signupWithWallet(wallet)
  tellOtherTabs()
  await refresh()
}

/** Cancels the request, so that its links stop working. If that fails, the page goes on waiting. */
export async function stopWaiting(pending: Waiting): Promise<void> {
  if (!pending.ended) {
    const client = await clientOf(await ensureDevice())
    // Otherwise the poll would report the cancellation as a denial.
    listen()
    await client.cancelConfirmation(pending.signup).catch((error: unknown) => {
      listen(client, pending)
      throw error
    })
  }
  await dropPending(pending)
  turns++
  update({ waiting: listen() })
}

const NOT_REVOKED =
  'You are signed out of this browser, but Carport did not confirm it. The tokens and share links that were made here may still work. To end them, sign in and unlink this browser, which is still listed under Devices.'

/** Revokes this browser's key and erases it. The key is erased even if the service cannot be reached. */
export async function signOut(client: Client, cancel?: AbortSignal): Promise<void> {
  signingOut = true
  turns++
  try {
    const signal = AbortSignal.any([AbortSignal.timeout(5 * SECOND), ...(cancel ? [cancel] : [])])
    const isRevoked = await client.unlink(client.did, { signal }).then(
      () => true,
      (error: unknown) => hasCode(error, 'revoked', 'not-identified'),
    )
    if (!isRevoked) cancel?.throwIfAborted()
    await startOver(client, isRevoked ? 'You are signed out.' : NOT_REVOKED)
  } finally {
    signingOut = false
  }
}
