import pLimit from 'p-limit'
import type { Pin } from '#client'
import { hasCode, pagesOf } from '#client/internal'
import { isKeyDid } from '#protocol'
import { type Connection, connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { BATCH, linkOf, linksOf, titleOf } from '../items.ts'
import { removePins, unfinishedPinsOf } from '../pins.ts'
import { type Action, report } from '../run.ts'
import type { Terminal } from '../terminal.ts'
import { parseTime } from '../values.ts'
import { removeAddedBy } from './added-by-key.ts'
import { removeAllOfToken } from './rm-token.ts'

async function removeItems(terminal: Terminal, connected: Connection, items: string[]): Promise<void> {
  const { client, session } = connected
  const { isDelegate, scope } = session.keyring
  const holder = scope ? (scope === 'own' ? 'This token' : 'The account') : 'The key that delegated'
  // What names no item may name pins that have none yet.
  const pins = new Map<string, Pin[]>()
  const links = await linksOf(terminal, items, (item) =>
    linkOf(client, item).catch(async (error) => {
      const found = hasCode(error, 'not-found', 'unauthorized') ? await unfinishedPinsOf(connected, item) : []
      if (found.length === 0) throw error
      pins.set(item, found)
      return item
    }),
  )
  await pLimit(BATCH).map(links, async (link) => {
    try {
      if (pins.has(link)) return await removePins(terminal, client, pins.get(link) ?? [])
      // A delegate may be allowed to remove an item but not to get it.
      const held = await client.find(link).then(Boolean, (error) => {
        if (!isDelegate || !hasCode(error, 'unauthorized')) throw error
      })
      if (held === false)
        throw new Failure('not-found', isDelegate ? `${holder} does not hold it.` : 'It is not in this account.')
      await client.remove(link)
      terminal.print({ link, held }, `Removed ${link}${held ? '' : `, if ${holder.toLowerCase()} held it`}`)
    } catch (error) {
      report(terminal, error, { link })
    }
  })
}

/** Removes what one key added. An item that another key also holds stays in the account. */
async function removeAllOf(terminal: Terminal, connected: Connection, key: string, since = 0): Promise<void> {
  const { client, session } = connected
  const keys = session.keyring.isDelegate ? [{ did: session.keyring.owner }] : (await client.account()).keys
  if (!keys.some(({ did }) => did === key))
    throw new Failure('not-found', 'That is no key of this account. `carport keys` lists them.')
  // First those, since a member that a thief has added is reading meanwhile.
  let found = await removeAddedBy(terminal, connected, key, since)
  for await (const page of pagesOf((options) => client.list(options))) {
    const items = page.filter((item) => item.with === key && item.added >= since)
    found += items.length
    await pLimit(BATCH).map(items, (item) =>
      client.remove(item.link, { key }).then(
        () => terminal.print({ link: item.link, held: true }, `Removed ${titleOf(item)}`),
        (error) => report(terminal, error, { link: String(item.link) }),
      ),
    )
  }
  if (found === 0 && !terminal.json) terminal.note(`That key holds nothing${since ? ' from since then' : ''}.`)
}

export const rm: Action<{ key?: string; token?: string; since?: string }> = async (terminal, items, options) => {
  const { key, token } = options
  if ([items[0], key, token].filter((given) => given !== undefined).length !== 1)
    throw new Failure('usage', 'Give either items to remove, or --key, or --token.')
  if (items.length > 0 && options.since !== undefined) throw new Failure('usage', '--since goes with --key or --token.')
  if (key !== undefined && !isKeyDid(key))
    throw new Failure('usage', 'That is not the did:key of a key. `carport keys` lists them.')
  const since = parseTime('--since', options.since)
  const connected = await connection(terminal, options)
  if (token !== undefined) return removeAllOfToken(terminal, connected, token, since)
  await (key ? removeAllOf(terminal, connected, key, since) : removeItems(terminal, connected, items))
}
