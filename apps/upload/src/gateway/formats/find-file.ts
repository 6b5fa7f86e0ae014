import type { CID } from 'multiformats/cid'
import { type FileNode, findEntry, isFolder, NoSuchPath, type Reader, resolve } from '#dag'

export const INDEX = 'index.html'

export interface FoundFile {
  cid: CID
  file: FileNode
  name: string
}

/** The file of this name in a folder. */
export async function findFile(reader: Reader, folder: CID, name: string): Promise<FoundFile | undefined> {
  const parent = await reader.node(folder)
  const cid = isFolder(parent) && (await findEntry(reader, parent, name))
  const file = cid && (await reader.node(cid))
  return file && file.kind === 'file' ? { cid, file, name } : undefined
}

/** The file at this path below a root. A folder stands for its `index.html`. */
export async function findPage(reader: Reader, root: CID, names: readonly string[]): Promise<FoundFile | undefined> {
  try {
    const { cid } = await resolve(reader, root, names)
    const file = await reader.node(cid)
    return file.kind === 'file' ? { cid, file, name: names.at(-1) ?? '' } : await findFile(reader, cid, INDEX)
  } catch (error) {
    if (error instanceof NoSuchPath) return undefined
    throw error
  }
}
