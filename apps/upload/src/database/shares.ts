// Links that open one CAR of one account. Whether one is open is asked anew for each request.
import { randomBytes } from 'node:crypto'
import { type Link, shareId } from '#protocol'
import { type Connection, type Database, type Fragment, listOf, type Sql } from '#server'
import { isActive } from './deletions.ts'
import type { shares } from './schema/sharing.ts'

export interface NewShare {
  account: string
  digest: string
  kind: (typeof shares.kind.enumValues)[number]
  created: number
  expires: number
  /** The tokens that authorised it. */
  path: Link[]
  /** That of the maker's `Reach`. */
  own?: string
}

export interface OpenShare {
  account: string
  digest: string
  size: number
  blob: string
  /** The item's present name. A token of scope `own` must not learn that, so its links have the name that it gave. */
  name: string | null
  /** Whether the operator has blocked the CAR. */
  blocked: boolean
}

export const isSecret = (text: string): boolean => /^[\w-]{32}$/.test(text)
const newSecret = (): string => randomBytes(24).toString('base64url')

/** DIDs and hex hold nothing that would need quoting. */
const columnOf = (path: Link[], name: 'identity' | 'issuer'): string => listOf(path.map(({ ucan }) => ucan[name]))

/** A link ends no later than any delegation that it was made under. The invocation itself does not limit it. */
export const linkExpiry = (wanted: number, path: Link[]): number =>
  Math.min(wanted, ...path.slice(0, -1).map(({ ucan }) => ucan.expires ?? wanted))

/** The condition that no token of a path has been revoked, and none of its issuers unlinked. Both are arrays of text. */
export function isUnrevoked(sql: Sql | Connection, tokens: Fragment, issuers: Fragment) {
  return sql`not exists (select from upload.keys where did = any(${issuers}) and unlinked is not null)
    and not exists (
      select from upload.revocations
      where identity = any(array(select decode(unnest(${tokens}), 'hex'))) and revoker = any(${issuers}))`
}

/** The condition, on a row `s` of shares, that it has not ended by itself. All other ends delete the row. */
export function isOpen(sql: Sql | Connection, now: number) {
  return sql`s.expires > ${now} and ${isUnrevoked(sql, sql`s.tokens`, sql`s.issuers`)}`
}

/** The secret of a new link, unless the account does not hold the CAR. A Remove waits for this, and then ends it. */
export async function insertShare(sql: Sql | Connection, share: NewShare): Promise<string | undefined> {
  const { account, digest, kind, created, expires, path, own } = share
  const secret = newSecret()
  const { count } = await sql`
    insert into upload.shares (id, account, digest, kind, created, expires, own, tokens, issuers)
    select ${shareId(secret)}, account, digest, ${kind}, ${created}, ${expires}, ${own ?? null}::text,
      ${columnOf(path, 'identity')}::text::text[], ${columnOf(path, 'issuer')}::text::text[]
    from upload.holdings where digest = decode(${digest}, 'hex') and account = ${account} and upload is null
    limit 1 for key share`
  return count > 0 ? secret : undefined
}

/** The secret of a new link to a project. `projects/links.ts` decides whether it is open. */
export async function insertProjectShare(
  sql: Sql | Connection,
  { account, kind, created, expires, path }: Omit<NewShare, 'digest'>,
  target: { project: number; version?: number; path?: string },
): Promise<string> {
  const secret = newSecret()
  await sql`
    insert into upload.shares (id, account, project, version, path, kind, created, expires, tokens, issuers)
    values (${shareId(secret)}, ${account}, ${target.project}, ${target.version ?? null}, ${target.path ?? null}, ${kind},
      ${created}, ${expires}, ${columnOf(path, 'identity')}::text::text[], ${columnOf(path, 'issuer')}::text::text[])`
  return secret
}

/** `undefined` alike for a link that never was and for one that has ended. */
export async function findShare({ sql }: Database, secret: string, now: number): Promise<OpenShare | undefined> {
  if (!isSecret(secret)) return undefined
  const [found] = await sql<OpenShare[]>`
    select s.account, encode(s.digest, 'hex') as digest, c.size, c.blob,
      case when s.own is null
        then (select name from upload.holdings h where h.digest = s.digest and h.account = s.account order by added limit 1)
        else (select name from upload.additions d
          where d.digest = s.digest and d.account = s.account and not pending and s.own = any(d.tokens) order by added limit 1)
      end as name,
      exists (select from upload.blocked_contents b where b.digest = s.digest) as blocked
    from upload.shares s join upload.contents c using (digest) join upload.accounts a on a.id = s.account
    where s.id = ${shareId(secret)} and not a.blocked and ${isActive(sql, sql`a.id`)} and ${isOpen(sql, now)}`
  return found
}
