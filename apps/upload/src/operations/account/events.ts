import { type Events, type Fields, field, optional, refuse } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { EVENT_RETENTION, readEvents, seqOf } from '../../database/event-log.ts'
import { KEY, NEXT_PAGE, PAGE_SIZE, PAGING } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { badCursor } from '../refusal.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

async function handle(
  { database, now }: Needs<'database' | 'now'>,
  { op }: Call<Events>,
  { account }: Member,
): Promise<Answer> {
  const { newestFirst, limit = PAGE_SIZE } = op
  const [after = 0, position] = [op.after, op.cursor].map((id) =>
    id === undefined ? undefined : (seqOf(account, id) ?? -1),
  )
  if (after < 0) return refuse('invalid', op, 'The field "after" must be the ID of an event of this account.')
  if (position === -1) return badCursor(op)
  const bounds = newestFirst ? { after, before: position } : { after: Math.max(after, position ?? 0) }
  const since = Math.max(op.since ?? 0, now() - EVENT_RETENTION)
  const found = await readEvents(database.sql, { account, ...bounds, since, newestFirst, limit: limit + 1 })
  const items = found.slice(0, limit).map(({ event }) => event)
  return { can: 'ok/events', with: op.with, items, ...(found.length > limit && { cursor: items.at(-1)?.id }) }
}

const DETAILS: Fields = {
  link: field.car("The item's CAR"),
  name: field.name('Of the item, the project or the token'),
  size: field.number('Bytes'),
  private: field.flag('The visibility'),
  meta: field.meta('The metadata of the addition'),
  existing: field.flag('True if the account held the item before this addition'),
  kept: field.flag('True if the item stays, because others have added it too'),
  project: field.text("The project's ID"),
  version: field.number('The number of the version'),
  root: field.cid('The root of the version or the pin'),
  key: field.text("The device's key"),
  as: field.text('The ID of the account or the member'),
  role: field.text("The member's role"),
  host: field.text('The host name'),
  token: field.text("The token's ID"),
  share: field.text("The share link's ID"),
  webhook: field.text("The webhook's ID"),
  pin: field.text("The pin's ID"),
}

export const events = define<Events>({
  can: 'account/events',
  about: 'Lists the changes to the account of the last 30 days, in the order in which they were committed.',
  fields: {
    ...KEY,
    after: optional(field.text('Only events after the one with this ID')),
    since: optional(field.number('Only events from this time on')),
    newestFirst: optional(field.flag('Reverse the order')),
    ...PAGING,
  },
  results: {
    'ok/events': {
      ...KEY,
      items: field.records('Event', 'Oldest first, unless "newestFirst" is set', {
        id: field.text('Names the event'),
        type: field.text('Such as item.added'),
        time: field.number('When it happened'),
        by: field.text('The DID of a key, the ID of a token or of a member, "operator" or "service"'),
        byName: optional(field.name('The name of that token')),
        ...Object.fromEntries(Object.entries(DETAILS).map(([name, detail]) => [name, optional(detail)])),
      }),
      ...NEXT_PAGE,
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  // The owner of a blocked account may need to find out what a thief has done.
  whenBlocked: true,
  handler: forMember(handle),
})
