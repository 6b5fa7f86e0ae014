import pLimit from 'p-limit'
import { pagesOf, parseAddress, rowsOf } from '#client/internal'
import type { Connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { knownDelegations } from '../issued.ts'
import { BATCH, titleOf } from '../items.ts'
import { report } from '../run.ts'
import type { Terminal } from '../terminal.ts'

/** A token is usually revoked before its items are removed, so the names of ended ones count too. */
async function idOf({ client, session, login }: Connection, given: string): Promise<string> {
  const ids = new Set<string>()
  if (!session.keyring.isDelegate) {
    for (const { id, name } of await knownDelegations(client, login?.delegations)) if (name === given) ids.add(id)
    for await (const { ucan, name } of rowsOf((page) => client.delegations({ ...page, ended: true })))
      if (name === given) ids.add(String(ucan))
  }
  if (ids.size > 1)
    throw new Failure('usage', `Several tokens have that name. Give the ID of one: ${[...ids].join(', ')}.`)
  const [id = parseAddress(given)?.cid?.toString()] = ids
  if (id) return id
  throw new Failure('not-found', 'No token has that name. `carport delegations` and `carport events` show their IDs.')
}

/** Removes what a token, and those below it, added. An item that others have added too stays in the account. */
export async function removeAllOfToken(
  terminal: Terminal,
  connected: Connection,
  given: string,
  since = 0,
): Promise<void> {
  const { client, session } = connected
  session.require('scopes')
  const token = await idOf(connected, given)
  let found = 0
  for await (const page of pagesOf((options) => client.list({ ...options, token }))) {
    const items = page.filter(({ added }) => added >= since)
    found += items.length
    await pLimit(BATCH).map(items, async (item) => {
      const { link } = item
      try {
        await client.remove(link, { token })
        const kept = !session.keyring.isDelegate && (await client.find(link))?.status === 'ok'
        const line = kept ? `Kept ${titleOf(item)}, which others have added too` : `Removed ${titleOf(item)}`
        terminal.print({ link, held: true, ...(kept && { kept }) }, line)
      } catch (error) {
        report(terminal, error, { link: String(link) })
      }
    })
  }
  if (found === 0 && !terminal.json) terminal.note(`That token holds nothing${since ? ' from since then' : ''}.`)
}
