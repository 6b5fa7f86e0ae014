import { randomBytes, randomUUID } from 'node:crypto'
import { field, MINUTE, refuse, type WebhookAdd } from '#protocol'
import { listOf } from '#server'
import type { Member } from '../../database/auth-state.ts'
import { recordEvents, WEBHOOK_JOB } from '../../database/events.ts'
import { enqueue } from '../../database/job-queue.ts'
import { isOpen, linkExpiry } from '../../database/shares.ts'
import { actorOf } from '../actor.ts'
import { KEY } from '../common-fields.ts'
import type { Needs } from '../dependencies.ts'
import { type Answer, type Call, define, forMember } from '../operation.ts'
import { type OnceDeps, once, replayed } from '../replay.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'

const MAX_URL_LENGTH = 2048

function problemOfUrl(text: unknown): string | undefined {
  const url = typeof text === 'string' && text.length <= MAX_URL_LENGTH ? URL.parse(text) : null
  if (!url || !/^https?:$/.test(url.protocol))
    return `must be an http: or https: URL of at most ${MAX_URL_LENGTH} characters`
  return url.username || url.password ? 'must have no user name or password; check the signature instead' : undefined
}

async function handle(
  deps: OnceDeps & Needs<'webhookGuard'>,
  call: Call<WebhookAdd>,
  { account }: Member,
): Promise<Answer> {
  const { op, path } = call
  const url = new URL(op.url)
  if (!deps.webhookGuard) {
    return refuse('unauthorized', op, 'Webhooks are off on this service. Its operator can set CARPORT_WEBHOOKS=true.')
  }
  if (deps.webhookGuard.refuses(url.hostname)) {
    return refuse(
      'invalid',
      op,
      `${url.hostname} is not a public address, and CARPORT_ALLOW_NETWORKS does not list it.`,
    )
  }

  // The secret is told only once, since whoever sees the invocation can send it again.
  return once(deps, call, replayed(op), async (tx, { now }) => {
    await tx`delete from upload.webhooks s where account = ${account} and not (${isOpen(tx, now)})`
    const most = deps.limits.webhooks
    if ((await tx`select from upload.webhooks where account = ${account}`).length >= most) {
      return refuse('too-large', op, `The account has ${most} webhooks. Remove one.`)
    }
    const [id, secret, by] = [randomUUID(), `whsec_${randomBytes(32).toString('base64')}`, actorOf(call)]
    const [tokens, issuers] = [path.slice(0, -1).map(({ ucan }) => ucan.identity), path.map(({ ucan }) => ucan.issuer)]
    await recordEvents(tx, now, { account, type: 'webhook.added', by, webhook: id, host: url.host })
    await tx`
      insert into upload.webhooks (id, account, url, secret, by, created, expires, tokens, issuers, cursor)
      select ${id}, account, ${url.href}, ${secret}, ${by}, ${now}, ${linkExpiry(Number.MAX_SAFE_INTEGER, path)},
        ${listOf(tokens)}::text::text[], ${listOf(issuers)}::text::text[], last
      from upload.event_logs where account = ${account}`
    // A change that is waiting for the log at this moment does not see the new webhook, and so does not wake it.
    await enqueue(tx, [{ kind: WEBHOOK_JOB, key: id, tenant: account, due: now + MINUTE / 2 }])
    return { can: 'ok/add-webhook', with: op.with, id, secret }
  })
}

export const webhookAdd = define<WebhookAdd>({
  can: 'webhook/add',
  about: 'Has every later event of the account posted to a URL, signed as Standard Webhooks describes.',
  fields: { ...KEY, url: { ...field.text('The receiver'), check: problemOfUrl } },
  results: {
    'ok/add-webhook': {
      ...KEY,
      id: field.text('Names the webhook'),
      secret: field.text('The key of the signatures. It is told only once'),
    },
  },
  root: OWN_KEY_BY_NAME,
  mutates: true,
  handler: forMember(handle),
})
