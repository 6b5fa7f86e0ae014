import { field, refuse, type Unshare } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { recordEvents } from '../../database/events.ts'
import { actorOf } from '../actor.ts'
import { KEY } from '../common-fields.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { type OnceDeps, once } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

function handle(deps: OnceDeps, call: Call<Unshare>, { account }: Member): Promise<Answer> {
  const { op } = call
  const ended = { can: 'ok/unshare', with: op.with, id: op.id } as const
  // An ID is never given out twice, so a repeat has nothing left to do.
  return once(deps, call, ended, async (tx, { now }) => {
    const [link] = await tx<{ owner: string }[]>`
      delete from upload.shares s where id = ${op.id}
        and ${account} in (account, (select account from upload.projects where seq = s.project))
      returning coalesce((select account from upload.projects where seq = s.project), account) as owner`
    if (!link) return refuse('not-found', op, 'The account has no share link with this ID.')
    await recordEvents(tx, now, { account: link.owner, type: 'share.removed', by: actorOf(call), share: op.id })
    return ended
  })
}

const FIELDS = { ...KEY, id: field.name('The ID of the link') }

export const unshare = define<Unshare>({
  can: 'account/unshare',
  about: 'Ends a share link.',
  fields: FIELDS,
  results: { 'ok/unshare': FIELDS },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  removes: true,
  handler: forMember(handle),
})
