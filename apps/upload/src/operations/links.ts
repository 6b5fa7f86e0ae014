// What the operations that make links have in common, whether a link opens an item or a project.
import {
  CLOCK_ALLOWANCE,
  DAY,
  type Fields,
  field,
  HOUR,
  MINUTE,
  optional,
  type Refusal,
  refuse,
  toMilliseconds,
  YEAR,
} from '#protocol'
import type { Connection } from '#server'
import { isOpen, linkExpiry, type NewShare } from '../database/shares.ts'
import type { Needs } from './dependencies.ts'
import type { Call } from './operation.ts'

type About = { can: string; with: string }
type Terms = Pick<NewShare, 'kind' | 'created' | 'expires' | 'path'>

/** Whoever sees a signed Read can send it again for new links, so it must soon be of no use. */
const LONGEST_READ_INVOCATION = 5 * MINUTE

export function readLinkTerms({ op, invocation, path }: Call<About>, created: number): Terms | Refusal {
  if ((invocation.ucan.expires ?? Number.POSITIVE_INFINITY) > created + LONGEST_READ_INVOCATION + CLOCK_ALLOWANCE)
    return refuse(
      'invalid',
      op,
      `An invocation of ${op.can} may have five minutes left at most. Give it a shorter life.`,
    )
  return { kind: path.length > 1 ? 'delegated read' : 'read', created, expires: linkExpiry(created + HOUR, path), path }
}

/** Past the limit, a new read link ends the oldest of its kind. */
export async function trimReadLinks(
  { database: { sql }, limits }: Needs<'database' | 'limits'>,
  account: string,
  kind: Terms['kind'],
): Promise<void> {
  await sql`
    delete from upload.shares where id = any(array(
      select id from upload.shares where account = ${account} and kind = ${kind} and seq <= (
        select seq from upload.shares where account = ${account} and kind = ${kind}
        order by seq desc offset ${limits.readLinks} limit 1)
      for update skip locked))`
}

export const LINK_EXPIRY: Fields = {
  expires: optional(
    field.number(
      "When it ends, written like a token's exp: in 7 days unless given, in a year at most, and with the delegation",
    ),
  ),
}

export function shareLinkTerms({ op, path }: Call<About & { expires?: number }>, created: number): Terms | Refusal {
  const asked = op.expires === undefined ? created + 7 * DAY : toMilliseconds(op.expires)
  if (asked <= created || asked > created + YEAR + CLOCK_ALLOWANCE) {
    const time = new Date(created).toISOString()
    return refuse('invalid', op, `The field "expires" must lie within the next year. The server's time is ${time}.`)
  }
  return { kind: 'share', created, expires: linkExpiry(Math.min(asked, created + YEAR), path), path }
}

/** The caller has the account locked. */
export async function refusalOfShareLimit(
  { limits, now }: Needs<'limits' | 'now'>,
  tx: Connection,
  op: About,
  account: string,
): Promise<Refusal | undefined> {
  const ofAccount = () => tx`account = ${account} and kind = 'share'`
  const isFull = async (): Promise<boolean> =>
    (await tx`select from upload.shares where ${ofAccount()} offset ${limits.shares - 1} limit 1`).length > 0
  if (!(await isFull())) return undefined
  await tx`delete from upload.shares s where ${ofAccount()} and not (${isOpen(tx, now())})`
  return (await isFull())
    ? refuse('too-large', op, `The account has ${limits.shares} open share links. End some.`)
    : undefined
}
