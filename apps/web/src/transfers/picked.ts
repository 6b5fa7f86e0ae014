// What people drop or choose, as things to store: each file is one, and so is each folder.
import { CarportError, type Content } from '#client'

/** How many entries of a folder are left out. */
export interface Skipped {
  hidden: number
  empty: number
}

export interface Picked {
  name: string
  /** A folder is listed only when its turn comes, and again for a retry. */
  read(signal: AbortSignal): Promise<{ content: Content; skipped: Skipped }>
}

type FolderFile = { path: string; file: File }

/** As in ipfs-car, folders go without these: `.env` and `.git` are not meant to be public. */
const isHidden = (name: string): boolean => name.startsWith('.')

const pickedFile = (file: File): Picked => ({
  name: file.name,
  read: async () => ({ content: file, skipped: { hidden: 0, empty: 0 } }),
})

function folderOf(content: FolderFile[], hidden: number, empty = 0): { content: Content; skipped: Skipped } {
  if (content.length > 0) return { content, skipped: { hidden, empty } }
  throw new CarportError('invalid', hidden > 0 ? 'This folder has only hidden files.' : 'This folder has no files.')
}

export function fromInput(files: File[]): Picked[] {
  const name = files[0]?.webkitRelativePath.split('/')[0]
  if (!name) return files.map(pickedFile)
  const content: FolderFile[] = []
  const hidden = new Set<string>()
  for (const file of files) {
    const names = file.webkitRelativePath.split('/').slice(1)
    const at = names.findIndex(isHidden)
    if (at < 0) content.push({ path: names.join('/'), file })
    else hidden.add(names.slice(0, at + 1).join('/'))
  }
  return [{ name, read: async () => folderOf(content, hidden.size) }]
}

/** Must be called within the drop event, after which the browser empties `items`. */
export function fromDrop({ items }: DataTransfer): Picked[] {
  return Array.from(items).flatMap((item) => {
    const entry = item.webkitGetAsEntry()
    if (entry?.isDirectory)
      return { name: entry.name, read: (signal) => readFolder(entry as FileSystemDirectoryEntry, signal) }
    const file = item.getAsFile()
    return file ? pickedFile(file) : []
  })
}

async function readFolder(top: FileSystemDirectoryEntry, signal: AbortSignal): ReturnType<Picked['read']> {
  const content: FolderFile[] = []
  let [hidden, empty] = [0, 0]
  async function walk(folder: FileSystemDirectoryEntry, prefix: string): Promise<void> {
    const reader = folder.createReader()
    // Entries come a hundred at a time.
    for (let isFirst = true; ; isFirst = false) {
      const entries = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject))
      if (entries.length === 0 && isFirst) empty++
      if (entries.length === 0) return
      for (const entry of entries) {
        signal.throwIfAborted()
        const path = prefix + entry.name
        if (isHidden(entry.name)) hidden++
        else if (entry.isDirectory) await walk(entry as FileSystemDirectoryEntry, `${path}/`)
        else content.push({ path, file: await fileOf(entry as FileSystemFileEntry) })
      }
    }
  }
  await walk(top, '')
  return folderOf(content, hidden, empty)
}

const fileOf = (entry: FileSystemFileEntry): Promise<File> =>
  new Promise((resolve, reject) => entry.file(resolve, reject))
