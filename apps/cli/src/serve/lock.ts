import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { closeSync, openSync } from 'node:fs'
import { mkdir, readdir, rm } from 'node:fs/promises'
import { connect, createServer } from 'node:net'
import { join, relative } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { errorCode, SetupError } from '#server'
import { type Lock, tryLockByName } from './lock-by-name.ts'

/**
 * Claims a folder, or says which process has it. A claim is a socket that listens in the folder: the system ends it
 * however its process ends, which no file with a process id can promise. Each claimant looks for others only once its
 * own socket is there, so of two that come at once, at most one wins.
 */
export async function tryLock(folder: string): Promise<Lock> {
  await mkdir(folder, { recursive: true, mode: 0o700 })
  if (process.platform === 'win32') return tryLockByName(folder)
  // The path of a socket can have only about 100 bytes.
  const descriptor = openSync(folder, 'r')
  const shortPath = process.platform === 'linux' ? `/proc/self/fd/${descriptor}` : relative('.', folder)
  const own = `lock-${process.pid}-${randomBytes(3).toString('hex')}`
  const server = createServer((socket) => socket.destroy()).unref()
  await once(server.listen(join(shortPath, own)), 'listening')
  const release = async (): Promise<void> => {
    await once(server.close(), 'close')
    closeSync(descriptor)
  }

  for (const name of await readdir(folder)) {
    const pid = /^lock-(\d+)-[\da-f]{6}$/.exec(name)?.[1]
    if (!pid || name === own) continue
    if (await isListening(join(shortPath, name))) return release().then(() => ({ heldBy: pid }))
    await rm(join(folder, name), { force: true })
  }
  return { release }
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path)
  return once(socket, 'connect')
    .then(
      () => true,
      (error) => !['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(errorCode(error) ?? ''),
    )
    .finally(() => socket.destroy())
}

/** Locks the data folder, waiting briefly for a process that is exiting. Returns a function that releases it. */
export async function lockDataFolder(folder: string): Promise<() => Promise<void>> {
  for (const deadline = Date.now() + 2000; ; await sleep(50 + Math.random() * 100)) {
    const lock = await tryLock(folder)
    if ('release' in lock) return lock.release
    if (Date.now() > deadline) {
      throw new SetupError(
        `Carport is already running on ${folder} (process ${lock.heldBy}). Stop it, or set CARPORT_DATA_DIR to another folder.`,
      )
    }
  }
}
