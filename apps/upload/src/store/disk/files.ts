import { type FileHandle, open } from 'node:fs/promises'
import { errorCode } from '#server'

export const FOLDER = { recursive: true, mode: 0o700 }

/** For `catch`: a file that does not exist is `undefined`. */
export function absent(error: unknown): undefined {
  if (errorCode(error) !== 'ENOENT') throw error
  return undefined
}

export async function withNewFile<T>(path: string, use: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path, 'wx', 0o600)
  return use(file).finally(() => file.close())
}

/** Fewer bytes if the file ends early. */
export async function readAt(file: FileHandle, offset: number, length: number): Promise<Uint8Array> {
  const bytes = Buffer.allocUnsafeSlow(length)
  let filled = 0
  while (filled < length) {
    const { bytesRead } = await file.read(bytes, filled, length - filled, offset + filled)
    if (bytesRead === 0) break
    filled += bytesRead
  }
  return new Uint8Array(bytes.buffer, 0, filled)
}

export async function writeAt(file: FileHandle, offset: number, bytes: Uint8Array): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten
  }
}

export async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and needs no such step.
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}
