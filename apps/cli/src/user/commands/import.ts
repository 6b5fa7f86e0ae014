import { listPins, type RemotePin, type Stored } from '#client'
import { baseUrl, hasCode } from '#client/internal'
import { readAhead } from '#dag'
import { connection, retryNotes } from '../connection.ts'
import { Failure } from '../failure.ts'
import { plural } from '../format.ts'
import { BatchProgress, showProgress } from '../progress.ts'
import { type Action, report } from '../run.ts'
import { printStored } from '../stored.ts'
import type { Terminal } from '../terminal.ts'

interface ImportOptions {
  from: string
  fromPins?: string
  name?: string
  private?: boolean
  force?: boolean
}

/** DAGs in progress at once. Each takes its size in the temporary folder. */
const CONCURRENCY = 4

async function pinsAt(terminal: Terminal, endpoint: string): Promise<RemotePin[]> {
  const token = process.env.CARPORT_IMPORT_TOKEN?.trim()
    .replace(/^(["'])(.*)\1$/, '$2')
    .replace(/^Bearer\s+/i, '')
  if (!token) throw new Failure('usage', "--from-pins needs that service's access token in CARPORT_IMPORT_TOKEN.")
  const pins: RemotePin[] = []
  for await (const pin of listPins(endpoint, { token, ...retryNotes(terminal) })) pins.push(pin)
  terminal.note(`The pinning service has ${plural(pins.length, 'pin')}.`)
  return pins
}

/** An item has one name, so of several pins of one CID the first that has a name gives it. */
function distinct(pins: RemotePin[]): RemotePin[] {
  const byCid = new Map<string, RemotePin>()
  for (const pin of pins) if (!byCid.get(pin.cid)?.name) byCid.set(pin.cid, pin)
  return [...byCid.values()]
}

export const importCids: Action<ImportOptions> = async (terminal, cids, options) => {
  const { fromPins, name, force } = options
  if (cids.length > 0 === (fromPins !== undefined)) throw new Failure('usage', 'Give either CIDs or --from-pins.')
  if (name !== undefined && cids.length !== 1) throw new Failure('usage', '--name is for one CID at a time.')
  const from = baseUrl(options.from)
  const { client, session } = await connection(terminal, options)
  if (options.private) session.require('privateItems')
  const pins = distinct(fromPins === undefined ? cids.map((cid) => ({ cid, name })) : await pinsAt(terminal, fromPins))
  const batch = pins.length > 1 ? new BatchProgress(terminal, pins.length) : undefined

  async function importOne({ cid, name }: RemotePin, index: number): Promise<[string, Stored | undefined, unknown?]> {
    const onProgress = batch ? batch.update.bind(batch, index) : showProgress(terminal)
    try {
      return [cid, await client.import(cid, { from, name, force, private: options.private, onProgress })]
    } catch (error) {
      return [cid, undefined, error]
    } finally {
      batch?.finish(index)
    }
  }

  let stored = 0
  for await (const [path, item, error] of readAhead(pins, importOne, CONCURRENCY)) {
    if (item) {
      printStored(terminal, { path, isDelegate: session.keyring.isDelegate }, item, options)
      stored++
      continue
    }
    report(terminal, error, { path })
    // All the others would fail alike.
    if (hasCode(error, 'not-identified', 'revoked', 'expired')) break
  }
  if (batch && stored < pins.length) {
    const failed = `${pins.length - stored} of ${plural(pins.length, 'CID')}`
    terminal.note(`carport: ${failed} not imported. Run the same command again to retry only those.`)
  }
}
