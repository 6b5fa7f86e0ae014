import type { Client, Item, Meta, Pin, TrashItem } from '#client'
import { matches, nameHolds, pagesOf, parseAddress } from '#client/internal'
import { hasMeta, isContentLink } from '#protocol'
import { connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { formatMeta, formatSize, formatTime, plural } from '../format.ts'
import { unfinishedPins } from '../pins.ts'
import type { Action } from '../run.ts'
import { parseMeta } from '../values.ts'

/** The widths are fixed, so that each page can be printed as it comes. */
const row = (link: string, size: string, time: string, name: string): string =>
  `${link.padEnd(61)}  ${size.padStart(10)}  ${time.padEnd(16)}  ${name}`.trimEnd()

/** The columns that a row with a short name needs. */
const WIDE = 110

function describe(item: Item | TrashItem, narrow: boolean): string[] {
  const { link, size, name = '' } = item
  const flags = { pending: 'status' in item && item.status !== 'ok', damaged: 'damaged' in item, private: item.private }
  const label = [...Object.entries(flags).flatMap(([flag, isSet]) => (isSet ? `(${flag})` : [])), name].join(' ')
  const [bytes, time] = [
    size === undefined ? '' : formatSize(size),
    formatTime('erased' in item ? item.erased : item.added),
  ]
  const pairs = 'meta' in item && item.meta ? `  [${formatMeta(item.meta)}]` : ''
  return lines(String(link), bytes, time, label + pairs, narrow)
}

const lines = (cid: string, bytes: string, time: string, label: string, narrow: boolean): string[] =>
  narrow ? [`${time}  ${bytes.padStart(10)}  ${label}`.trimEnd(), `  ${cid}`] : [row(cid, bytes, time, label)]

/** A pin has no CAR yet, so its row shows its root. */
function describePin({ root, size, created, status, name = '', cause }: Pin, narrow: boolean): string[] {
  const label = `(${status === 'pinning' ? status : `pin ${status}`}) ${name}`
  const main = lines(String(root), size ? formatSize(size) : '', formatTime(created), label, narrow)
  return cause ? [...main, `  ${cause}`] : main
}

/** The CAR or root CID in a text, if it is one. */
function cidIn(text: string) {
  const cid = parseAddress(text)?.cid
  return cid && (isContentLink(cid) ? { link: cid } : { root: cid })
}

async function* trashPages(client: Client, text = '', limit = Number.POSITIVE_INFINITY): AsyncGenerator<TrashItem[]> {
  const wanted = cidIn(text)
  let left = limit
  for await (const page of pagesOf((options) => client.trash(options))) {
    const items = page.filter((item) => nameHolds(item, text) || (wanted && matches(item, wanted))).slice(0, left)
    yield items
    left -= items.length
    if (left === 0) return
  }
}

/** A CID finds its items, and after those the items that have it in their names. */
async function* itemPages(
  client: Client,
  name?: string,
  meta?: Meta,
  limit = Number.POSITIVE_INFINITY,
): AsyncGenerator<Item[]> {
  const wanted = cidIn(name ?? '')
  let byCid: Item[] = []
  if (wanted?.link) byCid = [(await client.find(wanted.link)) ?? []].flat()
  else if (wanted) byCid = (await client.list({ root: wanted.root, limit: Math.min(limit, 1000) })).items
  byCid = byCid.filter((item) => hasMeta(item.meta, meta))
  yield byCid
  if (byCid.length >= limit) return
  for await (const page of pagesOf((options) => client.list({ ...options, name, meta }), limit - byCid.length))
    yield page.filter((item) => !(wanted && matches(item, wanted)))
}

export const ls: Action<{ limit?: number; trash?: boolean; meta?: string[] }> = async (terminal, [name], options) => {
  const [{ limit, trash }, meta] = [options, parseMeta(options.meta)]
  if (trash && meta) throw new Failure('usage', 'The trash cannot be searched by --meta.')
  const connected = await connection(terminal, options)
  const { client, session } = connected
  const { isTTY, columns } = process.stdout
  const narrow = isTTY && columns < WIDE
  let [shown, damaged] = [0, 0]
  function show<Row extends object>(rows: Row[], describeRow: (row: Row, narrow: boolean) => string[]): void {
    if (shown === 0 && rows.length > 0 && isTTY && !narrow)
      terminal.print(undefined, row('CAR CID', 'SIZE', trash ? 'ERASED BY' : 'ADDED', 'NAME'))
    terminal.printAll(rows, (one) => describeRow(one, narrow))
    shown += rows.length
  }
  const root = cidIn(name ?? '')?.root
  for await (const pins of trash ? [] : unfinishedPins(connected, { ...(root ? { root } : { name }), meta }, limit))
    show(pins, describePin)
  if (shown === limit) return
  const left = limit && limit - shown
  for await (const items of trash ? trashPages(client, name, left) : itemPages(client, name, meta, left)) {
    show<Item | TrashItem>(items, describe)
    damaged += items.filter((item) => 'damaged' in item).length
  }
  if (damaged > 0) terminal.note(`${plural(damaged, 'item')} damaged. Add the same content again to repair an item.`)
  if (shown > 0 || terminal.json) return
  const place = trash ? ' in the trash' : ''
  const { isDelegate, scope, owner } = session.keyring
  if (isDelegate && !scope)
    terminal.note(`This token has no scope, so it sees only the items of the device that made it, ${owner}.`)
  if (meta) terminal.note(`No item has ${formatMeta(meta)}${name ? ' and that name' : ''}.`)
  else if (name) terminal.note(cidIn(name) ? `No item${place} has that CID.` : `No name${place} contains "${name}".`)
  else if (isDelegate && scope !== 'account')
    terminal.note(`${scope ? 'This token' : 'That device'} has added nothing yet.`)
  else terminal.note(trash ? 'The trash is empty.' : 'Nothing is stored yet. Try `carport add <path>`.')
}
