import { randomBytes } from 'node:crypto'
import { createWriteStream, rmSync, type Stats } from 'node:fs'
import { lstat, realpath, rename, stat, writeFile } from 'node:fs/promises'
import { dirname, join, sep } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { Failure, systemCode } from './failure.ts'

export type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

const temporaries = new Set<string>()
process.on('exit', () => {
  for (const path of temporaries) rmSync(path, { recursive: true, force: true })
})

/** An unused path in `folder`. Whatever is written there is deleted when the process ends, also by Ctrl-C. */
export async function temporaryPath(folder: string): Promise<string> {
  // If the folder is missing, the error should name it and not the temporary file.
  await stat(folder)
  const path = join(folder, `.carport-${randomBytes(8).toString('hex')}`)
  temporaries.add(path)
  return path
}

export const orMissing = (stats: Promise<Stats>): Promise<Stats | undefined> =>
  stats.catch((error) => (systemCode(error) === 'ENOENT' ? undefined : Promise.reject(error)))

const namesFolder = (path: string): boolean => path.endsWith('/') || path.endsWith(sep)

/** Whether it is a folder, or is to become one. */
export async function isFolder(path: string): Promise<boolean> {
  return namesFolder(path) || Boolean((await orMissing(stat(path)))?.isDirectory())
}

/** Maps aliases of standard output to `-`, so that no report is mixed with the bytes. */
export const outputName = (path: string): string =>
  /^\/(dev\/stdout|(dev|proc\/self)\/fd\/1)$/.test(path) ? '-' : path

/** The file appears whole or not at all. */
export async function writeWhole(path: string, chunks: Chunks, mode = 0o666): Promise<void> {
  const target = await realpath(path).catch(() => path)
  const temporary = await temporaryPath(dirname(target))
  await writeFile(temporary, chunks, { flag: 'wx', mode, flush: true })
  await rename(temporary, target)
}

export async function refuseTaken(path: string, remedy: string): Promise<void> {
  if (await orMissing(lstat(path))) throw new Failure('file', `${path} is there already. ${remedy}`)
}

/** Whether it is standard output, a device or a pipe. */
export async function isStream(path: string): Promise<boolean> {
  const present = path === '-' ? undefined : await orMissing(stat(path))
  return path === '-' || Boolean(present && !present.isFile() && !present.isDirectory())
}

/** Fails unless a file may be written there. Gives the one that would be replaced. */
export async function refuseOutput(path: string, force: boolean): Promise<Stats | undefined> {
  if (await isFolder(path)) throw new Failure('usage', `${path} is a folder. Name a file after -o.`)
  if (!force) await refuseTaken(path, 'Name another file after -o, or add --force.')
  return orMissing(stat(path))
}

/** Writes to what `--output` names: a new file, standard output, or a device or pipe. */
export async function writeOutput(path: string, chunks: Chunks, force = false): Promise<void> {
  if (path === '-') {
    if (process.stdout.isTTY) throw new Failure('usage', 'These bytes are not for a terminal. Name a file after -o.')
    return pipeline(chunks, process.stdout, { end: false })
  }
  if (await isStream(path)) return pipeline(chunks, createWriteStream(path))
  const present = await refuseOutput(path, force)
  return writeWhole(path, chunks, present && present.mode & 0o777)
}
