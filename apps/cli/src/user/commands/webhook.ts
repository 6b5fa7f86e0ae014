import type { Webhook } from '#client'
import { connection } from '../connection.ts'
import { Failure, toFailure } from '../failure.ts'
import { formatTime, plural } from '../format.ts'
import type { Action } from '../run.ts'

export const add: Action = async (terminal, [url = ''], options) => {
  const { client } = await connection(terminal, options)
  const { id, secret } = await client.webhooks.add(url)
  try {
    await terminal.printConfirmed({ id, url, secret }, `CARPORT_WEBHOOK_SECRET=${secret}`)
  } catch (error) {
    // No one could verify its deliveries.
    terminal.discardOutput()
    await client.webhooks.remove(id)
    const { code, message } = toFailure(error)
    throw new Failure(code, `${message} The new webhook was removed.`)
  }
  // The notes are comments, so that the whole terminal output can be saved as a settings file.
  if (!terminal.json)
    terminal.note(
      '# Verify the deliveries with this secret. It is not shown again.',
      `# To end them: carport webhook rm ${id}`,
    )
}

function describe({ id, url, last, retrying }: Webhook): string[] {
  const outcome =
    last && `Last delivery ${formatTime(last.time)}: ${last.error ? `failed. ${last.error}` : `status ${last.status}`}.`
  return [
    `${id}  ${url}`,
    `  ${outcome ?? 'No delivery yet.'}${retrying > 0 ? ` Retrying ${plural(retrying, 'event')}.` : ''}`,
  ]
}

export const ls: Action = async (terminal, _, options) => {
  const { client } = await connection(terminal, options)
  const webhooks = await client.webhooks.list()
  terminal.printAll(webhooks, describe)
  if (webhooks.length === 0 && !terminal.json) terminal.note('There are no webhooks. Try `carport webhook add <url>`.')
}

export const rm: Action = async (terminal, [given = ''], options) => {
  const { client } = await connection(terminal, options)
  const href = URL.parse(given)?.href
  const matches = href ? (await client.webhooks.list()).filter(({ url }) => url === href) : []
  if (matches.length > 1) throw new Failure('usage', 'Several have that URL. Give an ID from `carport webhook ls`.')
  const id = matches[0]?.id ?? given
  await client.webhooks.remove(id)
  terminal.print({ id }, `Removed the webhook ${id}`)
}
