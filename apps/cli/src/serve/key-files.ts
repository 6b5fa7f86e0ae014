import { randomBytes } from 'node:crypto'
import { link, mkdir, open, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { errorCode } from '#server'

/** How file systems such as exFAT and SMB refuse modes, hard links and the fsync of a folder. */
const UNSUPPORTED = ['EPERM', 'EINVAL', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EACCES', 'EBADF']
const TEMPORARY = /^((service|verifier)\.key|trust-grant|url-secret|backup\.json)\.[0-9a-f]{8}$/

export function ignoreUnsupported(error: unknown): void {
  if (!UNSUPPORTED.includes(errorCode(error) ?? '')) throw error
}

export async function readIfThere(path: string): Promise<string | undefined> {
  try {
    return (await readFile(path, 'utf8')).trim()
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined
    throw error
  }
}

/** Makes the names in a folder durable, where the file system can. */
export async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and does not need to.
  if (process.platform === 'win32') return
  const folder = await open(path)
  await folder
    .sync()
    .catch(ignoreUnsupported)
    .finally(() => folder.close())
}

/**
 * Writes a private file atomically and durably. With `keep`, a file that another process has made meanwhile stays:
 * a key is never overwritten.
 */
export async function writePrivate(path: string, text: string, existing: 'keep' | 'replace'): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 })
  const temporary = `${path}.${randomBytes(4).toString('hex')}`
  const create = (file: string) => writeFile(file, `${text}\n`, { mode: 0o600, flag: 'wx', flush: true })
  try {
    await create(temporary)
    if (existing === 'replace') await rename(temporary, path)
    else {
      await link(temporary, path).catch((error) => {
        ignoreUnsupported(error)
        // Without hard links, an exclusive create still never overwrites, though it is not atomic.
        return create(path)
      })
    }
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error
  } finally {
    await rm(temporary, { force: true })
  }
  await syncFolder(dirname(path))
}

/** Deletes what a killed `writePrivate` has left in a folder. `before` spares the files of a write that is under way. */
export async function removeTemporaryFiles(folder: string, before = Number.POSITIVE_INFINITY): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const found = TEMPORARY.test(name) && (await stat(join(folder, name)).catch(() => undefined))
    if (found && found.mtimeMs < before) await rm(join(folder, name), { force: true })
  }
}
