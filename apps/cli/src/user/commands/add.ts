import pLimit from 'p-limit'
import type { AddOptions, Car, Client, Progress, Stored } from '#client'
import { hasCode, largestCar } from '#client/internal'
import { type Connection, connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { formatSize, plural } from '../format.ts'
import { BatchProgress, showProgress } from '../progress.ts'
import { type Action, report } from '../run.ts'
import { openSource, type SourceOptions } from '../sources.ts'
import type { Terminal } from '../terminal.ts'
import { COPIES_STAY } from './set.ts'

/** Paths under way at once: enough to fill requests, and few enough that Ctrl-C leaves little reserved. */
const WINDOW = 250

const UNOPENABLE = {
  indexing: 'It opens by its root CID once the service has indexed it.',
  'too-many-blocks': 'It has more blocks than the account has room for, so it opens only as a CAR.',
  'not-a-car': 'The service cannot read its blocks, so it opens only as a CAR.',
}

export function describeCids({ link, root }: Pick<Car, 'link' | 'root'>): string[] {
  return [`  CAR CID   ${link}`, ...(root ? [`  root CID  ${root}`] : [])]
}

const titleOf = (path: string): string => (path === '-' ? 'standard input' : path)

/** The size past which a stream cannot be stored: it neither fits, nor can it be something that the account has. */
async function mostOfStream({ client, session }: Connection): Promise<number> {
  if (session.keyring.isDelegate) return largestCar(session)
  const { used, reserved, limit } = await client.account()
  return Math.min(largestCar(session), Math.max(used + reserved, limit - used - reserved))
}

/** An Add never changes who can read something, so what the account has publicly takes an update first. */
async function addCar(client: Client, car: Car, options: AddOptions, onHidden: () => void): Promise<Stored> {
  try {
    return await client.add(car, options)
  } catch (error) {
    if (!options.private || !hasCode(error, 'conflict')) throw error
  }
  await client.update(car.link, { private: true }).catch((error) => {
    if (!hasCode(error, 'unauthorized')) throw error
    const remedy = `A delegate cannot change that. Its owner can: \`carport set ${car.link} --private\`.`
    throw new Failure('conflict', `The account has this content publicly, and it stays public. ${remedy}`)
  })
  onHidden()
  return client.add(car, options)
}

function tell(terminal: Terminal, path: string, stored: Stored, askedPrivate = false): void {
  const { url, size, link, unopenable } = stored
  const line = `Stored ${titleOf(path)} (${formatSize(size)}${stored.private ? ', private' : ''})`
  terminal.print({ path, ...stored }, ...(url ? [url] : []), line, ...describeCids(stored))
  if (stored.private && !askedPrivate)
    terminal.note(`${titleOf(path)} was private, and stays private. \`carport set ${link} --public\` changes that.`)
  if (unopenable && Object.hasOwn(UNOPENABLE, unopenable)) terminal.note(`${titleOf(path)}: ${UNOPENABLE[unopenable]}`)
}

export const add: Action<SourceOptions & { private?: boolean }> = async (terminal, paths, options) => {
  if (options.name !== undefined && paths.length > 1) throw new Failure('usage', '--name is for one path at a time.')
  if (paths.indexOf('-') !== paths.lastIndexOf('-'))
    throw new Failure('usage', 'Standard input can be added only once.')
  const connected = await connection(terminal, options)
  const { client, session } = connected
  if (options.private) session.require('privateItems')
  const most = paths.includes('-') ? await mostOfStream(connected) : largestCar(session)
  const batch = paths.length > 1 ? new BatchProgress(terminal, paths.length) : undefined
  // A signal each: adding a listener to a shared one takes as long as it has listeners.
  const running = new Set<AbortController>()
  let hopeless: unknown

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
      if (hopeless) throw hopeless
      const source = await openSource(terminal, path, options, most)
      const terms = { ...source.options, private: options.private, signal, onProgress: watch(path, index) }
      const onHidden = (): void => terminal.note(`${titleOf(path)} was public, and is private now. ${COPIES_STAY}`)
      return { stored: await addCar(client, await client.pack(source.content, terms), terms, onHidden) }
    } catch (error) {
      // All the others would fail alike.
      if (batch && hasCode(error, 'network', 'not-identified', 'revoked', 'expired')) {
        hopeless ??= error
        for (const other of running) other.abort(hopeless)
      }
      return { error }
    } finally {
      running.delete(job)
      batch?.finish(index)
    }
  }

  const limit = pLimit(WINDOW)
  const jobs = paths.map((path, index) => ({ path, outcome: limit(store, path, index) }))
  let failed = 0
  let told = false
  for (const { path, outcome } of jobs) {
    const { stored, error } = await outcome
    if (stored) {
      tell(terminal, path, stored, options.private)
      continue
    }
    failed++
    if (!told || error !== hopeless || terminal.json) report(terminal, error, { path })
    told ||= error === hopeless
  }
  if (batch && failed > 0) terminal.note(`carport: ${failed} of ${plural(paths.length, 'path')} not stored.`)
}
