import type { AccountEvent } from '#client'
import { pagesOf } from '#client/internal'
import { connection } from '../connection.ts'
import { formatMeta, formatTime } from '../format.ts'
import type { Action } from '../run.ts'
import { parseTime } from '../values.ts'

function describe(event: AccountEvent): string[] {
  const { id, time, type, by, byName, name, version, meta } = event
  const named = name !== undefined && version !== undefined ? `${name}@${version}` : name
  const ids = [
    event.link ?? event.root,
    event.as,
    event.role,
    event.host,
    event.key,
    event.token,
    event.share,
    event.webhook,
  ]
  const subject = [named ?? event.project, ...ids, meta && formatMeta(meta)].filter(Boolean).join(' ')
  return [
    `${formatTime(time)}  ${type.padEnd(16)}  ${subject}`.trimEnd(),
    `  by ${byName ? `"${byName}" ` : ''}${by}  ${id}`,
  ]
}

export const events: Action<{ since?: string; follow?: boolean }> = async (terminal, _, options) => {
  const { since } = options
  const start = since?.startsWith('evt_') ? { after: since } : { since: parseTime('--since', since) }
  const { client } = await connection(terminal, options)
  let last: string | undefined
  for await (const page of pagesOf((paging) => client.events({ ...start, ...paging }))) {
    terminal.printAll(page, describe)
    last = page.at(-1)?.id ?? last
  }
  if (options.follow) {
    for await (const event of client.followEvents({ ...start, ...(last && { after: last }) }))
      terminal.print(event, ...describe(event))
  } else if (!last && !terminal.json) terminal.note(`There are no events${since ? ' since then' : ''}.`)
}
