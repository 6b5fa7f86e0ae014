import { field, optional, type WebhookList } from '#protocol'
import type { Member } from '../../database/auth-state.ts'
import { isOpen } from '../../database/shares.ts'
import { KEY } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

async function handle(
  { database: { sql }, now }: Needs<'database' | 'now'>,
  { op }: Call<WebhookList>,
  { account }: Member,
): Promise<Answer> {
  const rows = await sql<{ webhook: string }[]>`
    select json_strip_nulls(json_build_object(
      'id', id, 'url', url, 'by', by, 'created', created, 'last', last, 'retrying', jsonb_array_length(retries)))::text as webhook
    from upload.webhooks s where account = ${account} and ${isOpen(sql, now())} order by created, id`
  return { can: 'ok/webhooks', with: op.with, items: rows.map(({ webhook }) => JSON.parse(webhook)) }
}

export const webhookList = define<WebhookList>({
  can: 'webhook/list',
  about: 'Lists the webhooks of the account with their latest deliveries, and without their secrets.',
  fields: KEY,
  results: {
    'ok/webhooks': {
      ...KEY,
      items: field.records('Webhook', 'Oldest first', {
        id: field.text('Names the webhook'),
        url: field.text('The receiver'),
        by: field.text('The key or the token that added it'),
        created: field.number('When it was added'),
        last: optional(field.json('The latest attempt: "event", "time", and "status" or "error" or both')),
        retrying: field.number('How many deliveries have failed and will be retried'),
      }),
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: false,
  whenBlocked: true,
  handler: forMember(handle),
})
