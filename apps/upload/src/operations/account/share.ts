import { field, type Share, shareId } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { digestOf } from '../../database/digest.ts'
import { recordEvents } from '../../database/events.ts'
import { insertShare } from '../../database/shares.ts'
import { earliestListing } from '../../ledger/holdings.ts'
import { actorOf } from '../actor.ts'
import { shareUrls } from '../addresses.ts'
import { KEY_AND_LINK } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { LINK_EXPIRY, refusalOfShareLimit, shareLinkTerms } from '../links.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { isWithinReach } from '../reach.ts'
import { contentBlocked, notHeld } from '../refusal.ts'
import { type OnceDeps, once, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

async function handle(
  deps: OnceDeps & Needs<'index' | 'url'>,
  call: Call<Share>,
  { account }: Member,
): Promise<Answer> {
  const { op } = call
  const terms = shareLinkTerms(call, deps.now())
  if ('can' in terms) return terms
  const digest = digestOf(op.link)
  const description = (await deps.index.describe(account, [digest])).get(digest)

  // The secret is kept nowhere, so a repeat cannot be told it again.
  return once(deps, call, replayed(op), async (tx, state) => {
    if (state.blocked.has(digest)) return contentBlocked(op)
    if (!(await isWithinReach(tx, call, { account, digest }))) return notHeld(op)
    const refusal = await refusalOfShareLimit(deps, tx, op, account)
    if (refusal) return refusal
    const secret = await insertShare(tx, { account, digest, own: call.reach.own, ...terms })
    if (!secret) return notHeld(op)
    const id = shareId(secret)
    const { item } = state.find({ account, digest }) ?? {}
    const name = (item && earliestListing(item).name) ?? undefined
    await recordEvents(tx, state.now, {
      account,
      type: 'share.created',
      by: actorOf(call),
      share: id,
      link: op.link,
      name,
    })
    const { url } = shareUrls(deps, secret, description)
    return { can: 'ok/share', with: op.with, link: op.link, id, url, expires: terms.expires }
  })
}

export const share = define<Share>({
  can: 'account/share',
  about: 'Makes a link that opens one item for whoever has it.',
  fields: { ...KEY_AND_LINK, ...LINK_EXPIRY },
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
