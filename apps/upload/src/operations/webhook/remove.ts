import { field, refuse, type WebhookRemove } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { recordEvents } from '../../database/events.ts'
import { actorOf } from '../actor.ts'
import { KEY } from '../common-fields.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { type OnceDeps, once } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

function handle(deps: OnceDeps, call: Call<WebhookRemove>, { account }: Member): Promise<Answer> {
  const { op } = call
  const removed = { can: 'ok/remove-webhook', with: op.with, id: op.id } as const
  // Its job ends when it finds the row gone.
  return once(deps, call, removed, async (tx, { now }) => {
    const { count } = await tx`delete from upload.webhooks where account = ${account} and id::text = ${op.id}`
    if (count === 0) return refuse('not-found', op, 'The account has no webhook with this ID.')
    await recordEvents(tx, now, { account, type: 'webhook.removed', by: actorOf(call), webhook: op.id })
    return removed
  })
}

const FIELDS = { ...KEY, id: field.name('The ID of the webhook') }

export const webhookRemove = define<WebhookRemove>({
  can: 'webhook/remove',
  about: 'Removes a webhook, with the deliveries that it had left.',
  fields: FIELDS,
  results: { 'ok/remove-webhook': FIELDS },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  removes: true,
  whenBlocked: true,
  handler: forMember(handle),
})
