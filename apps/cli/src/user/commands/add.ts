import pLimit from 'p-limit'
import type { Progress, Stored } from '#client'
import { hasCode, largestCar, maxStreamBytes } from '#client/internal'
import { connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { formatSize, plural } from '../format.ts'
import { addByCid, rootIn } from '../pins.ts'
import { BatchProgress, showProgress } from '../progress.ts'
import { type Action, report } from '../run.ts'
import { openSource, type SourceOptions } from '../sources.ts'
import { printStored, storePrivately } from '../stored.ts'
import { parseMeta } from '../values.ts'

/** Paths in progress at once: enough to fill requests, and few enough that Ctrl-C leaves little reserved. */
const CONCURRENCY = 250

const titleOf = (path: string): string => (path === '-' ? 'standard input' : path)

export const add: Action<SourceOptions & { origin?: string[]; private?: boolean; meta?: string[] }> = async (
  terminal,
  paths,
  options,
) => {
  if (options.name !== undefined && paths.length > 1) throw new Failure('usage', '--name is for one path at a time.')
  if (paths.indexOf('-') !== paths.lastIndexOf('-'))
    throw new Failure('usage', 'Standard input can be added only once.')
  const connected = await connection(terminal, options)
  const meta = parseMeta(options.meta)
  const { client, session } = connected
  if (options.private) session.require('privateItems')
  const maxBytes = paths.includes('-') ? await maxStreamBytes(session) : largestCar(session)
  const batch = paths.length > 1 ? new BatchProgress(terminal, paths.length) : undefined
  // One signal for each path, because adding a listener to a signal takes time linear in its listeners.
  const running = new Set<AbortController>()
  let fatalError: unknown

  function watch(path: string, index: number): (progress: Progress) => void {
    const draw = batch ? batch.update.bind(batch, index) : showProgress(terminal)
    let told = false
    return (progress) => {
      const { resumed, total } = progress
      if (resumed && !told)
        terminal.note(`Resuming ${titleOf(path)} from ${formatSize(resumed)} of ${formatSize(total)}.`)
      told ||= Boolean(resumed)
      draw(progress)
    }
  }

  async function store(path: string, index: number): Promise<{ stored?: Stored; error?: unknown }> {
    const job = new AbortController()
    const { signal } = job
    running.add(job)
    try {
      if (fatalError) throw fatalError
      const root = rootIn(path)
      if (root) {
        const { name, origin: origins, private: isPrivate } = options
        const terms = { name, origins, meta, private: isPrivate, signal, onProgress: watch(path, index) }
        return { stored: await addByCid(terminal, connected, root, terms) }
      }
      if (options.origin) throw new Failure('usage', '--origin goes with a CID.')
      const source = await openSource(terminal, path, options, maxBytes)
      const transfer = { private: options.private, meta, signal, onProgress: watch(path, index) }
      const car = await client.pack(source.content, { ...source.options, ...transfer })
      // Only an explicit name renames an existing item.
      const addCar = () => client.add(car, { ...transfer, name: options.name })
      return {
        stored: await (options.private ? storePrivately(terminal, client, car.link, titleOf(path), addCar) : addCar()),
      }
    } catch (error) {
      // All the others would fail alike.
      if (batch && hasCode(error, 'network', 'not-identified', 'revoked', 'expired')) {
        fatalError ??= error
        for (const other of running) other.abort(fatalError)
      }
      return { error }
    } finally {
      running.delete(job)
      batch?.finish(index)
    }
  }

  const limit = pLimit(CONCURRENCY)
  const jobs = paths.map((path, index) => ({ path, outcome: limit(store, path, index) }))
  let failed = 0
  let told = false
  for (const { path, outcome } of jobs) {
    const { stored, error } = await outcome
    if (stored) {
      printStored(terminal, { path, title: titleOf(path), isDelegate: session.keyring.isDelegate }, stored, options)
      continue
    }
    failed++
    if (!told || error !== fatalError || terminal.json) report(terminal, error, { path })
    told ||= error === fatalError
  }
  if (batch && failed > 0) terminal.note(`carport: ${failed} of ${plural(paths.length, 'path')} not stored.`)
}
