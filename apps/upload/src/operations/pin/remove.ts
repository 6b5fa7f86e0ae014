import type { PinRemove, Result } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { deletePin, recordPinEvent, releaseItem, withRowsOfPin } from '../../network/pins.ts'
import { actorOf } from '../actor.ts'
import { KEY } from '../common-fields.ts'
import { type Call, define, forMember } from '../operation.ts'
import { type OnceDeps, once } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { noSuchPin, PIN_ID } from './fields.ts'

function handle(deps: OnceDeps, call: Call<PinRemove>, { account }: Member): Promise<Result> {
  const [{ op }, by] = [call, actorOf(call)]
  const removed: Result = { can: 'ok/unpin', with: op.with, id: op.id }
  return withRowsOfPin(deps.database, { id: op.id, account }, (subjects, reload) =>
    once(
      deps,
      call,
      removed,
      async (tx, state) => {
        const pin = await reload(tx)
        if (!pin) return noSuchPin(op)
        for (const digest of await deletePin(state, tx, pin)) await releaseItem(state, tx, pin, digest, by)
        await recordPinEvent(tx, state, pin, 'pin.removed', by)
        return removed
      },
      subjects,
    ),
  )
}

export const pinRemove = define<PinRemove>({
  can: 'pin/remove',
  about: 'Removes a pin, and stops its fetch. The last pin of an item that a pin made takes it to the trash.',
  fields: { ...KEY, id: PIN_ID },
  results: { 'ok/unpin': { ...KEY, id: PIN_ID } },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  removes: true,
  handler: forMember(handle),
})
