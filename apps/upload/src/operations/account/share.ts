import { CLOCK_ALLOWANCE, DAY, field, optional, refuse, type Share, shareId, toMilliseconds, YEAR } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { digestOf } from '../../database/digest.ts'
import { insertShare, isOpen, linkExpiry } from '../../database/shares.ts'
import { shareUrls } from '../addresses.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { contentBlocked, notHeld } from '../refusal.ts'
import { type OnceDeps, once, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

async function handle(
  deps: OnceDeps & Needs<'index' | 'url'>,
  call: Call<Share>,
  { account }: Member,
): Promise<Answer> {
  const { op, path } = call
  const created = deps.now()
  const asked = op.expires === undefined ? created + 7 * DAY : toMilliseconds(op.expires)
  if (asked <= created || asked > created + YEAR + CLOCK_ALLOWANCE) {
    const time = new Date(created).toISOString()
    return refuse('invalid', op, `The field "expires" must lie within the next year. The server's time is ${time}.`)
  }
  const expires = linkExpiry(Math.min(asked, created + YEAR), path)
  const digest = digestOf(op.link)
  const description = (await deps.index.describe(account, [digest])).get(digest)

  // The secret is kept nowhere, so a repeat cannot be told it again.
  return once(deps, call, replayed(op), async (tx, state) => {
    if (state.blocked.has(digest)) return contentBlocked(op)
    const ofAccount = tx`account = ${account} and kind = 'share'`
    const isFull = async (): Promise<boolean> =>
      (await tx`select from upload.shares where ${ofAccount} offset ${deps.limits.shares - 1} limit 1`).length > 0
    if (await isFull()) {
      await tx`delete from upload.shares s where ${ofAccount} and not (${isOpen(tx, created)})`
      if (await isFull())
        return refuse('too-large', op, `The account has ${deps.limits.shares} open share links. End some.`)
    }
    const secret = await insertShare(tx, { account, digest, kind: 'share', created, expires, path })
    if (!secret) return notHeld(op)
    const { url } = shareUrls(deps, secret, description)
    return { can: 'ok/share', with: op.with, link: op.link, id: shareId(secret), url, expires }
  })
}

export const share = define<Share>({
  can: 'account/share',
  about: 'Makes a link that opens one item for whoever has it.',
  fields: {
    ...KEY_AND_LINK,
    expires: optional(
      field.number(
        "When it ends, written like a token's exp: in 7 days unless given, in a year at most, and with the delegation",
      ),
    ),
  },
  results: {
    'ok/share': {
      ...KEY_AND_LINK,
      id: field.text('Names the link, and does not open it'),
      url: field.text('The link. It is told only once'),
      expires: field.number('When it ends'),
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  handler: forMember(handle),
})
