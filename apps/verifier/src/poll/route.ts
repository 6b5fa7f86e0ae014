import { and, eq } from 'drizzle-orm'
import type { Handler } from 'hono'
import { CAR_TYPE } from '#protocol'
import { clientAddresses, type HttpEnv, OPEN } from '#server'
import type { Orm, VerifierDeps } from '../dependencies.ts'
import { confirmations, requests } from '../schema.ts'
import { hashOf } from '../secrets.ts'
import { mailStateOf, stateForDevice } from '../state.ts'
import { POLL_TIMEOUT, type Progress, type Waiters } from './waiters.ts'

const HEADERS = { ...OPEN, 'cache-control': 'no-store' }

const ENDINGS = {
  denied: {
    state: 'denied',
    message: 'The request was denied on the confirmation page, or a wrong code was entered five times. Ask again.',
  },
  // Released clients know no other word for it.
  cancelled: { state: 'denied', message: 'The request was cancelled on the device that made it. Ask again.' },
  expired: { state: 'expired', message: 'The link in the mail expired before it was used. Ask again.' },
  undeliverable: {
    state: 'undeliverable',
    message: 'The mail server refused the mail. Check the address and ask again.',
  },
}

const findPoll = (orm: Orm, token: string) =>
  orm
    .select({ request: requests, confirmation: confirmations })
    .from(requests)
    .innerJoin(confirmations, eq(confirmations.id, requests.confirmation))
    .where(eq(requests.pollHash, hashOf(token)))

/** `GET /poll/<token>`. With `?mail=<state>`, it also answers as soon as the mail is in another state. */
export function pollRoute(
  { database: { orm }, now, trustedProxies }: Pick<VerifierDeps, 'database' | 'now' | 'trustedProxies'>,
  waiters: Waiters,
): Handler<HttpEnv, '/poll/:token'> {
  const clientOf = clientAddresses(trustedProxies)

  return async (c) => {
    const [token, known] = [c.req.param('token'), c.req.query('mail')]
    const until = ({ state, mail }: Omit<Progress, 'delivery'>): boolean =>
      state !== 'open' || (known !== undefined && mail !== known)

    let [found] = await findPoll(orm, token)
    if (
      found &&
      !until({ state: stateForDevice(found.confirmation, now()), mail: mailStateOf(found.request, now()) })
    ) {
      const condition = { request: found.request.id, until, timeout: POLL_TIMEOUT }
      if (await waiters.wait(condition, clientOf(c.env?.incoming), c.req.raw.signal))
        [found] = await findPoll(orm, token)
      else c.header('retry-after', '2')
    }
    // An unknown token may have been pruned.
    if (!found) return c.json(ENDINGS.expired, 410, HEADERS)
    const { request, confirmation } = found
    const state = stateForDevice(confirmation, now())
    if (state === 'confirmed' && confirmation.attestation) {
      return c.body(new Uint8Array(confirmation.attestation), 200, { ...HEADERS, 'content-type': CAR_TYPE })
    }
    if (state !== 'open' && state !== 'confirmed') return c.json(ENDINGS[state], 410, HEADERS)
    const mail = known === undefined ? undefined : mailStateOf(request, now())
    return c.json({ state: 'open', mail }, 202, HEADERS)
  }
}

/** `DELETE /poll/<token>` ends an open request, with all of its links. */
export function cancelRoute(
  { database: { orm }, now }: Pick<VerifierDeps, 'database' | 'now'>,
  onCancel: () => void,
): Handler<HttpEnv, '/poll/:token'> {
  return async (c) => {
    const token = c.req.param('token')
    const id = orm
      .select({ id: requests.confirmation })
      .from(requests)
      .where(eq(requests.pollHash, hashOf(token)))
    await orm
      .update(confirmations)
      .set({ state: 'cancelled' })
      .where(and(eq(confirmations.id, id), eq(confirmations.state, 'open')))
    onCancel()
    const [found] = await findPoll(orm, token)
    if (!found || stateForDevice(found.confirmation, now()) !== 'confirmed') return c.body(null, 204, HEADERS)
    return c.json({ state: 'confirmed', message: 'The request has already been confirmed.' }, 409, HEADERS)
  }
}
