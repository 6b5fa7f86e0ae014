// What people drop or choose: files, and folders with what is in them.
import { CarportError, type Content, type PathEntry } from '#client'

export interface Picked {
  name: string
  /** Absent for a folder. */
  file?: File
  /** A folder's files and empty folders. It is listed only when its turn comes, and again for a retry. */
  list(signal: AbortSignal, skips?: (name: string) => boolean): Promise<FolderListing>
}

interface FolderListing {
  entries: PathEntry[]
  /** How many files and folders `skips` has left out. */
  skipped: number
}

/** How many entries of a folder an item goes without. */
export interface Skipped {
  hidden: number
  empty: number
}

/** As in ipfs-car, items go without these: `.env` and `.git` are not meant to be public. */
const isHidden = (name: string): boolean => name.startsWith('.')

export async function readAsItem(
  { file, list }: Picked,
  signal: AbortSignal,
): Promise<{ content: Content; skipped: Skipped }> {
  const { entries, skipped: hidden } = await list(signal, isHidden)
  const files = entries.filter((entry) => entry.file)
  if (file || files.length > 0)
    return { content: file ?? files, skipped: { hidden, empty: entries.length - files.length } }
  throw new CarportError('invalid', hidden > 0 ? 'This folder has only hidden files.' : 'This folder has no files.')
}

const pickedFile = (file: File): Picked => ({ name: file.name, file, list: async () => ({ entries: [], skipped: 0 }) })

export function fromInput(files: File[]): Picked[] {
  const name = files[0]?.webkitRelativePath.split('/')[0]
  if (!name) return files.map(pickedFile)
  const list: Picked['list'] = async (_, skips = () => false) => {
    const entries: PathEntry[] = []
    const skipped = new Set<string>()
    for (const file of files) {
      const names = file.webkitRelativePath.split('/').slice(1)
      const at = names.findIndex(skips)
      if (at < 0) entries.push({ path: names.join('/'), file })
      else skipped.add(names.slice(0, at + 1).join('/'))
    }
    return { entries, skipped: skipped.size }
  }
  return [{ name, list }]
}

/** Must be called within the drop event, after which the browser empties `items`. */
export function fromDrop({ items }: DataTransfer): Picked[] {
  return Array.from(items).flatMap((item): Picked | [] => {
    const entry = item.webkitGetAsEntry()
    if (entry?.isDirectory) {
      return { name: entry.name, list: (signal, skips) => listFolder(entry as FileSystemDirectoryEntry, signal, skips) }
    }
    const file = item.getAsFile()
    return file ? pickedFile(file) : []
  })
}

async function listFolder(
  top: FileSystemDirectoryEntry,
  signal: AbortSignal,
  skips?: (name: string) => boolean,
): Promise<FolderListing> {
  const listing: FolderListing = { entries: [], skipped: 0 }
  async function walk(folder: FileSystemDirectoryEntry, names: string[]): Promise<void> {
    const reader = folder.createReader()
    // Entries come a hundred at a time.
    for (let isFirst = true; ; isFirst = false) {
      const entries = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject))
      if (entries.length === 0 && isFirst) listing.entries.push({ path: names.join('/'), folder: true })
      if (entries.length === 0) return
      for (const entry of entries) {
        signal.throwIfAborted()
        const path = [...names, entry.name]
        if (skips?.(entry.name)) listing.skipped++
        else if (entry.isDirectory) await walk(entry as FileSystemDirectoryEntry, path)
        else listing.entries.push({ path: path.join('/'), file: await fileOf(entry as FileSystemFileEntry) })
      }
    }
  }
  await walk(top, [])
  return listing
}

const fileOf = (entry: FileSystemFileEntry): Promise<File> =>
  new Promise((resolve, reject) => entry.file(resolve, reject))
