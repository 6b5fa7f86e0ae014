import { open } from 'node:fs/promises'
import { errorCode } from '#server'

/** For `catch`: a file that is not there is `undefined`. */
export function absent(error: unknown): undefined {
  if (errorCode(error) !== 'ENOENT') throw error
  return undefined
}

export async function syncFile(path: string): Promise<void> {
  const file = await open(path, 'r+')
  await file.sync().finally(() => file.close())
}

export async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and needs no such step.
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}
