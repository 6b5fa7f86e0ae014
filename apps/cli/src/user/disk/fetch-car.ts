import { closeSync, openSync, rmSync, statSync } from 'node:fs'
import type { Progress } from '#client'
import { hasCode, readParts } from '#client/internal'
import { fileBlob } from './file-blob.ts'
import { writeAt } from './tree-writer.ts'
import type { Workspace } from './workspace.ts'

/** The checked bytes of a CAR that come after those in `have`. */
export type CarBytes = (options: {
  have?: () => AsyncIterable<Uint8Array>
  onProgress(progress: Progress): void
}) => AsyncIterable<Uint8Array>

/** Downloads a CAR to `path`, after what is there already. */
export async function fetchCar(
  bytes: CarBytes,
  path: string,
  workspace: Workspace,
  onProgress: (progress: Progress) => void,
): Promise<void> {
  const present = statSync(path, { throwIfNoEntry: false })
  const have = present && (() => readParts([fileBlob(path, present)], { reuse: true }))
  let [position, total] = [present?.size ?? 0, 0]
  let file: number | undefined
  function track(progress: Progress): void {
    total = progress.total
    onProgress(progress)
  }
  try {
    for await (const chunk of bytes({ have, onProgress: track })) {
      if (file === undefined) {
        await workspace.requireSpace(total - position)
        file = openSync(path, present ? 'r+' : 'wx')
      }
      writeAt(file, chunk, position)
      position += chunk.length
    }
    return
  } catch (error) {
    if (!present || !hasCode(error, 'corrupt')) throw error
  } finally {
    if (file !== undefined) closeSync(file)
  }
  // The fault may be in what the earlier run left.
  rmSync(path)
  return fetchCar(bytes, path, workspace, onProgress)
}
