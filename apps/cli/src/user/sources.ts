// What a path on the command line stands for.
import { createReadStream, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, resolve } from 'node:path'
import { CarportError, type Content, type PackOptions } from '#client'
import { REDIRECTS_FILE } from '#site'
import { looksLikeCar } from './credentials.ts'
import { fileBlob, spool } from './disk/file-blob.ts'
import { type LeftOut, type ListOptions, listFolder } from './disk/list-folder.ts'
import { Failure } from './failure.ts'
import { formatSize, plural } from './format.ts'
import { warnOfSkippedRules } from './site-rules.ts'
import type { Terminal } from './terminal.ts'

export interface SourceOptions extends ListOptions {
  name?: string
  wrap?: boolean
  car?: boolean
}

interface Source {
  content: Content
  options: PackOptions
}

const LEFT_OUT: [kind: keyof LeftOut, noun: string, remedy: string][] = [
  ['hidden', 'hidden name', ' --hidden includes them.'],
  ['links', 'link', ' --all includes them.'],
  ['empty', 'empty folder', ' --all includes them.'],
  ['special', 'special file', ''],
]

async function* limited(chunks: AsyncIterable<Uint8Array>, maxBytes: number): AsyncGenerator<Uint8Array> {
  let size = 0
  for await (const chunk of chunks) {
    size += chunk.length
    if (size > maxBytes)
      throw new CarportError('quota', `The input does not fit the quota: it has more than ${formatSize(maxBytes)}.`)
    yield chunk
  }
}

async function openStream(chunks: AsyncIterable<Uint8Array>, { name, car }: SourceOptions): Promise<Source> {
  const content = await spool(chunks, tmpdir())
  // Empty input usually means that the program before the pipe failed.
  if (content.size === 0) throw new Failure('file', 'The input is empty.')
  const start = new Uint8Array(await content.slice(0, 16).arrayBuffer())
  return { content, options: { name, car: car ?? (looksLikeCar(start) || /\.car$/i.test(name ?? '')) } }
}

async function openFolder(terminal: Terminal, root: string, options: ListOptions): Promise<Content> {
  const { entries, leftOut } = await listFolder(root, options)
  for (const [kind, noun, remedy] of LEFT_OUT) {
    const paths = leftOut[kind]
    if (paths.length > 0)
      terminal.note(`${root}: left out ${plural(paths.length, noun)}, such as ${paths[0]}.${remedy}`)
  }
  if (entries.length === 0) throw new Failure('file', `${root} has no files to add. --all stores it all the same.`)
  const redirects = entries.find(({ path }) => path === REDIRECTS_FILE)?.file
  if (redirects) await warnOfSkippedRules(terminal, root, REDIRECTS_FILE, redirects)
  return entries
}

/** A stream is kept in a temporary file, of `maxBytes` bytes at most. */
export async function openSource(
  terminal: Terminal,
  path: string,
  given: SourceOptions,
  maxBytes = Number.POSITIVE_INFINITY,
): Promise<Source> {
  if (path === '-') {
    if (process.stdin.isTTY) terminal.note('Reading from the keyboard. Ctrl-D ends the input.')
    return openStream(limited(process.stdin, maxBytes), given)
  }
  const stats = statSync(path)
  const own = basename(resolve(path))
  const options = { name: given.name ?? own, wrap: given.wrap, car: given.car, likeKubo: given.all }
  if (stats.isFile()) return { content: Object.assign(fileBlob(path, stats), { name: own }), options }
  if (!stats.isDirectory()) return openStream(limited(createReadStream(path), maxBytes), given)
  if (given.car) throw new Failure('bad-car', 'Not a CAR: it is a folder.')
  return { content: await openFolder(terminal, path, given), options }
}
