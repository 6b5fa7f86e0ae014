import { eq } from 'drizzle-orm'
import { CLOCK_ALLOWANCE, field, HOUR, MINUTE, type Read, refuse } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { digestOf } from '../../database/digest.ts'
import { blockedContents } from '../../database/schema/core.ts'
import { insertShare, linkExpiry } from '../../database/shares.ts'
import { shareUrls } from '../addresses.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { contentBlocked, notHeld } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

/** Whoever sees a signed Read can send it again for new links, so it must soon be of no use. */
const LONGEST_INVOCATION = 5 * MINUTE

async function handle(
  deps: Needs<'database' | 'index' | 'uploads' | 'url' | 'limits' | 'now'>,
  { op, invocation, path }: Call<Read>,
  { account }: Member,
): Promise<Answer> {
  const { sql, orm } = deps.database
  const created = deps.now()
  if ((invocation.ucan.expires ?? Number.POSITIVE_INFINITY) > created + LONGEST_INVOCATION + CLOCK_ALLOWANCE) {
    return refuse(
      'invalid',
      op,
      'An invocation of account/read may have five minutes left at most. Give it a shorter life.',
    )
  }
  const digest = digestOf(op.link)
  if ((await orm.$count(blockedContents, eq(blockedContents.digest, digest))) > 0) return contentBlocked(op)
  await deps.uploads.settle([{ account, digest }])

  const kind = path.length > 1 ? 'delegated read' : 'read'
  const expires = linkExpiry(created + HOUR, path)
  const secret = await insertShare(sql, { account, digest, kind, created, expires, path })
  if (!secret) return notHeld(op)
  await sql`
    delete from upload.shares where id = any(array(
      select id from upload.shares where account = ${account} and kind = ${kind} and seq <= (
        select seq from upload.shares where account = ${account} and kind = ${kind}
        order by seq desc offset ${deps.limits.readLinks} limit 1)
      for update skip locked))`
  const description = (await deps.index.describe(account, [digest])).get(digest)
  return { can: 'ok/read', with: op.with, link: op.link, ...shareUrls(deps, secret, description), expires }
}

export const read = define<Read>({
  can: 'account/read',
  about: 'Gives links that open an item of the account for an hour, also a private one.',
  fields: KEY_AND_LINK,
  results: {
    'ok/read': {
      ...KEY_AND_LINK,
      url: field.text('Opens the content, like the gateway'),
      download: field.text('Gives the CAR'),
      expires: field.number('When both end'),
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember(handle),
})
