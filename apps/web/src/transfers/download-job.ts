import type { Client, Item, TransferOptions } from '#client'
import { HOUR, MINUTE } from '#protocol'
import { nameOf, safeName } from '../format.ts'
import { below, carUrl, fetchStored, fileNameIn, opens, storedUrl } from '../items/stored-url.ts'
import type { Job } from './transfers.ts'

/** A file or a folder inside an item. */
export interface Inner {
  path: string[]
  type: 'file' | 'folder'
}

/** Up to here the page fetches a CAR itself, and checks it before anything is saved. */
const CHECKED_BYTES = 32 * 2 ** 20
/** The same where the gateway cannot unpack it, so that the alternative is the bare CAR. */
const UNPACKED_BYTES = 2 ** 30

export function downloadJob(client: Client, item: Item, inner?: Inner): Job {
  const { size = 0, name = String(item.root ?? item.link) } = item
  const isOpen = opens(client, item)
  return {
    name: inner ? safeName(inner.path.at(-1) ?? name) : nameOf(item),
    direction: 'down',
    async run(options) {
      options.onProgress({ phase: 'downloading', done: 0, total: 0 })
      const isFolder = isOpen && (inner?.type ?? item.kind) === 'folder'
      if (!inner && !isFolder && size <= (isOpen ? CHECKED_BYTES : UNPACKED_BYTES))
        return saveChecked(client, item, options)
      if (!isOpen) return handOver(await carUrl(client, item, options.signal), `${name} as a CAR`)

      const url = below(await storedUrl(client, item, options.signal), inner?.path ?? [])
      const own = inner?.path.at(-1) ?? (isFolder ? name.replace(/\.car$/i, '') : savedName(name, fileNameIn(url)))
      const filename = isFolder ? `${own}.zip` : own
      const address = `${url}?${isFolder ? 'format=zip' : 'download=true'}&filename=${encodeURIComponent(filename)}`
      // The frame could not tell of a refusal.
      await fetchStored(address, { method: 'HEAD', cache: 'no-store', signal: options.signal })
      return handOver(address, filename)
    },
  }
}

export function carDownloadJob(client: Client, item: Item): Job {
  const name = nameOf(item)
  return {
    name,
    direction: 'down',
    run: async ({ signal }) => handOver(await carUrl(client, item, signal), `${name} as a CAR`),
  }
}

const extensionOf = (name: string): string | undefined => /\.\w+$/.exec(name)?.[0].toLowerCase()

/** The item's name, which may have been changed, unless the file would lose its extension by it. */
const savedName = (label: string, stored = label.replace(/\.car$/i, '')): string =>
  extensionOf(label) === extensionOf(stored) ? label : stored

async function saveChecked(client: Client, { link, name }: Item, options: TransferOptions): Promise<string> {
  const file = await client.downloadFile(link, { ...options, name })
  // The file has no type that a browser would render, so this URL can only ever be saved.
  const href = URL.createObjectURL(file)
  const download = name ? savedName(name, file.name) : file.name
  Object.assign(document.createElement('a'), { href, download }).click()
  // A download that has begun outlives its URL; nothing tells when it has.
  setTimeout(() => URL.revokeObjectURL(href), MINUTE)
  return `Downloaded ${safeName(download)}.`
}

/** The browser streams it to disk, and can resume it. In a frame, since leaving the page would end its uploads. */
function handOver(url: string, name: string): string {
  const frame = Object.assign(document.createElement('iframe'), { hidden: true, sandbox: 'allow-downloads', src: url })
  document.body.append(frame)
  // The browser may first ask where to save it.
  setTimeout(() => frame.remove(), HOUR)
  return `Your browser is downloading ${safeName(name)}.`
}
