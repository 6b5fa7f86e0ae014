import { eq } from 'drizzle-orm'
import { field, type Read } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { digestOf } from '../../database/digest.ts'
import { blockedContents } from '../../database/schema/core.ts'
import { insertShare } from '../../database/shares.ts'
import { shareUrls } from '../addresses.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { readLinkTerms, trimReadLinks } from '../links.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { isWithinReach } from '../reach.ts'
import { contentBlocked, notHeld } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

async function handle(
  deps: Needs<'database' | 'index' | 'uploads' | 'url' | 'limits' | 'now'>,
  call: Call<Read>,
  { account }: Member,
): Promise<Answer> {
  const { op } = call
  const { sql, orm } = deps.database
  const terms = readLinkTerms(call, deps.now())
  if ('can' in terms) return terms
  const digest = digestOf(op.link)
  if ((await orm.$count(blockedContents, eq(blockedContents.digest, digest))) > 0) return contentBlocked(op)
  await deps.uploads.settle([{ account, digest }])
  if (!(await isWithinReach(sql, call, { account, digest }))) return notHeld(op)

  const secret = await insertShare(sql, { account, digest, own: call.reach.own, ...terms })
  if (!secret) return notHeld(op)
  await trimReadLinks(deps, account, terms.kind)
  const description = (await deps.index.describe(account, [digest])).get(digest)
  return {
    can: 'ok/read',
    with: op.with,
    link: op.link,
    ...shareUrls(deps, secret, description),
    expires: terms.expires,
  }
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
