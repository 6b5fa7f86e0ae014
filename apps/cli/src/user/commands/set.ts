import { connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { formatMeta } from '../format.ts'
import { linkOf, titleOf } from '../items.ts'
import type { Action } from '../run.ts'
import { COPIES_STAY } from '../stored.ts'
import { parseMeta } from '../values.ts'

export const set: Action<{
  name?: string
  private?: boolean
  public?: boolean
  meta?: string[]
  unsetMeta?: string[]
}> = async (terminal, [item = ''], options) => {
  const { name } = options
  if (options.private && options.public) throw new Failure('usage', 'Give --private or --public, not both.')
  const hidden = options.public ? false : options.private
  const deleted = options.unsetMeta && Object.fromEntries(options.unsetMeta.map((key) => [key, null]))
  const meta = options.meta || deleted ? { ...deleted, ...parseMeta(options.meta) } : undefined
  if (name === undefined && hidden === undefined && !meta)
    throw new Failure('usage', 'Give --name, --private or --public, or --meta.')
  const { client } = await connection(terminal, options)
  const link = await linkOf(client, item)
  await client.update(link, { name, private: hidden, meta })
  const now = await client.resolve(link)
  terminal.print(now, ...(now.url ? [now.url] : []), `${titleOf(now)} is ${now.private ? 'private' : 'public'}.`)
  if (meta) terminal.print(undefined, now.meta ? `  ${formatMeta(now.meta)}` : '  It has no metadata.')
  if (hidden && !terminal.json) terminal.note(COPIES_STAY)
}
