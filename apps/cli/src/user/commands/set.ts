import { connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { linkOf, titleOf } from '../items.ts'
import type { Action } from '../run.ts'
import { COPIES_STAY } from '../stored.ts'

export const set: Action<{ name?: string; private?: boolean; public?: boolean }> = async (
  terminal,
  [item = ''],
  options,
) => {
  const { name } = options
  if (options.private && options.public) throw new Failure('usage', 'Give --private or --public, not both.')
  const hidden = options.public ? false : options.private
  if (name === undefined && hidden === undefined) throw new Failure('usage', 'Give --name, --private or --public.')
  const { client } = await connection(terminal, options)
  const link = await linkOf(client, item)
  await client.update(link, { name, private: hidden })
  const now = await client.resolve(link)
  terminal.print(now, ...(now.url ? [now.url] : []), `${titleOf(now)} is ${now.private ? 'private' : 'public'}.`)
  if (hidden && !terminal.json) terminal.note(COPIES_STAY)
}
