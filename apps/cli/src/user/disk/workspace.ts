// Where a download is put together: a private folder beside its target, which a later run takes up.
import { createHash } from 'node:crypto'
import { existsSync, rmSync, type Stats } from 'node:fs'
import { lstat, mkdir, readdir, rename, rm, statfs } from 'node:fs/promises'
import { join } from 'node:path'
import { hasCode } from '#client/internal'
import { Failure, systemCode } from '../failure.ts'
import { orMissing } from '../files.ts'
import { formatSize } from '../format.ts'
import type { Terminal } from '../terminal.ts'

export interface Workspace {
  /** What is moved into place at the end: a file or a folder. */
  content: string
  /** A CAR that is to be unpacked. */
  car: string
  isResumed: boolean
  /** Fails unless the disk has this many bytes free. */
  requireSpace(bytes: number): Promise<void>
}

/** Whether a folder of this name is taken for what an interrupted `pull` or `get` has left to resume from. */
export const isWorkspaceName = (name: string): boolean => /^\.carport-[\da-f]{16}-\d+$/.test(name)

function isRunning(pid: number): boolean {
  try {
    // In a container, each run may have the same number.
    return pid !== process.pid && process.kill(pid, 0)
  } catch (error) {
    return systemCode(error) === 'EPERM'
  }
}

/** In a folder such as /tmp, someone else could have put it there. */
const isOurs = (stats?: Stats): boolean =>
  Boolean(stats?.isDirectory() && stats.uid === (process.getuid?.() ?? stats.uid))

/** The name ends in the number of the process that works on it. Renaming it is how one run takes it from another. */
async function takeOver(beside: string, prefix: string, own: string): Promise<boolean> {
  for (const name of await readdir(beside).catch(() => [])) {
    const [pid, path] = [name.slice(prefix.length), join(beside, name)]
    if (!name.startsWith(prefix) || !/^[1-9]\d*$/.test(pid) || isRunning(Number(pid))) continue
    if (
      isOurs(await orMissing(lstat(path))) &&
      (await rename(path, own).then(
        () => true,
        () => false,
      ))
    )
      return true
  }
  return false
}

async function requireSpace(folder: string, bytes: number): Promise<void> {
  const disk = await statfs(folder).catch(() => undefined)
  // Some network file systems state no size.
  if (!disk?.blocks || bytes <= disk.bavail * disk.bsize) return
  const free = formatSize(disk.bavail * disk.bsize)
  throw new Failure('file', `It needs ${formatSize(bytes)}, and the disk of ${folder} has ${free} free.`)
}

/** `key` says what is being downloaded. What has come stays if the command is stopped or the network fails. */
export async function inWorkspace<T>(
  terminal: Terminal,
  beside: string,
  key: string,
  work: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  const prefix = `.carport-${createHash('sha256').update(key).digest('hex').slice(0, 16)}-`
  const folder = join(beside, prefix + process.pid)
  const isResumed = await takeOver(beside, prefix, folder)
  // The error names the user's folder, not ours.
  if (!isResumed) await mkdir(folder, 0o700).catch((error) => Promise.reject(Object.assign(error, { path: beside })))
  const [content, car] = [join(folder, 'content'), join(folder, 'car')]
  if (isResumed) terminal.note('Resuming an earlier download.')

  function leave(): void {
    if (existsSync(content) || existsSync(car)) terminal.note(`The same command resumes from ${folder}.`)
    else rmSync(folder, { recursive: true, force: true })
  }
  process.once('exit', leave)
  let mayPass = false
  try {
    return await work({ content, car, isResumed, requireSpace: (bytes) => requireSpace(beside, bytes) })
  } catch (error) {
    mayPass = hasCode(error, 'network', 'unavailable', 'rate-limit')
    throw error
  } finally {
    if (!mayPass) {
      process.off('exit', leave)
      await rm(folder, { recursive: true, force: true })
    }
  }
}
