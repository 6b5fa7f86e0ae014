// Pins, as `add`, `ls` and `rm` show them. One that is pinned is an item like any other.
import { lstatSync } from 'node:fs'
import type { Client, Pin, PinListOptions, PinOptions, Progress, Stored } from '#client'
import { hasCode, pagesOf, parseAddress } from '#client/internal'
import { isContentLink, UNFINISHED_PINS } from '#protocol'
import type { Connection } from './connection.ts'
import { Failure } from './failure.ts'
import type { Terminal } from './terminal.ts'

/** The root CID that an argument of `add` stands for. A file of that name wins. */
export function rootIn(argument: string): string | undefined {
  const { cid, path } = (/^(ipfs:\/\/|\/ipfs\/)?\w+\/?$/.test(argument) && parseAddress(argument)) || {}
  return cid && !path?.length && !lstatSync(argument, { throwIfNoEntry: false }) ? String(cid) : undefined
}

/** Nothing, for a service without pins and for a token that may not see them. */
export async function* unfinishedPins(
  { client, session }: Connection,
  filters: PinListOptions,
  limit?: number,
): AsyncGenerator<Pin[]> {
  if (!session.offers('pin/list')) return
  try {
    yield* pagesOf((page) => client.pins.list({ ...filters, ...page, status: UNFINISHED_PINS }), limit)
  } catch (error) {
    if (!session.keyring.isDelegate || !hasCode(error, 'unauthorized')) throw error
  }
}

/** The unfinished pins that have this text as their CID or their name. */
export async function unfinishedPinsOf(connected: Connection, text: string): Promise<Pin[]> {
  const root = parseAddress(text)?.cid
  if (root && isContentLink(root)) return []
  const found: Pin[] = []
  for await (const pins of unfinishedPins(connected, root ? { root } : { name: [...text].slice(0, 255).join('') }))
    found.push(...pins.filter(({ name }) => root || name === text))
  return found
}

export async function removePins(terminal: Terminal, client: Client, pins: Pin[]): Promise<void> {
  for (const { id, root } of pins) {
    await client.pins.remove(id)
    terminal.print({ pin: id, root }, `Removed the pin of ${root}`)
  }
}

/** Pins a CID, and waits for its item. Run again, it waits for the same pin, or replaces it if the terms differ. */
export async function addByCid(
  terminal: Terminal,
  connected: Connection,
  root: string,
  {
    private: isPrivate,
    onProgress,
    ...terms
  }: PinOptions & { private?: boolean; onProgress(progress: Progress): void },
): Promise<Stored> {
  const { client } = connected
  const { signal, name, origins, meta } = terms
  if (isPrivate)
    throw new Failure('usage', 'What is added by its CID is public. `carport import --private` keeps it private.')
  const [earlier] = await unfinishedPinsOf(connected, root)
  const isSame = earlier && earlier.status !== 'failed' && !(name ?? origins ?? meta)
  const { id, status } = isSame ? earlier : await client.pins.add(root, { ...terms, replace: earlier?.id })
  if (status !== 'failed' && !terminal.json)
    terminal.note(`The service is fetching ${root}. It goes on if you press Ctrl-C.`)

  let told: string | undefined
  function onStatus({ status, size = 0, cause }: Pin): void {
    onProgress({ phase: 'downloading', done: size, total: 0 })
    if (cause && cause !== told && status !== 'failed') terminal.note(cause)
    told = cause
  }
  const pin = await client.pins.wait(id, { signal, onStatus })
  const item = await client.find(pin.link, { signal }).catch((error) => {
    if (!hasCode(error, 'unauthorized')) throw error
  })
  const { name: itemName = pin.name, url, unopenable } = item ?? {}
  const existing = item && item.added < pin.created ? { existing: true as const } : {}
  return {
    link: pin.link,
    root: pin.root,
    size: pin.size,
    name: itemName,
    uploaded: false,
    url,
    unopenable,
    ...existing,
  }
}
