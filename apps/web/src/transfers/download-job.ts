// Files and CARs of any size are checked against their CIDs before they are saved. A zip has no CID.
import { CarportError, type Client, type Item, openPath } from '#client'
import { hasCode } from '#client/internal'
import { CAR_TYPE, LIMITS, SECOND } from '#protocol'
import { type ContentSource, canOpen, fetchHeaders, itemSource, joinUrl } from '../content/source.ts'
import { ExplainedError } from '../explain.ts'
import { nameOf, safeName } from '../format.ts'
import { collect, saveBlob, saveUrl } from './save.ts'
import type { Job } from './transfers.ts'

const withoutCar = (name: string): string => name.replace(/\.car$/i, '')
const extensionOf = (name: string): string => /(?<=.)\.\w+$/.exec(name)?.[0] ?? ''

/** The item's present name. It gets the stored file's extension only if it has none. */
function fileName(label: string, stored: string): string {
  // A CAR that was added as it is has its own name, not that of the file inside.
  if (label !== withoutCar(label) && stored === withoutCar(stored)) return stored
  return extensionOf(label) ? label : label + extensionOf(stored)
}

/** To a download, damage looks like an outage. Only the item's entry tells them apart. */
const explainDamage =
  (client: Client, { link }: Item) =>
  async (error: unknown): Promise<never> => {
    if (!hasCode(error, 'unavailable', 'network', 'corrupt')) throw error
    const entry = await client.find(link, { signal: AbortSignal.timeout(5 * SECOND) }).catch(() => undefined)
    throw entry?.damaged
      ? new ExplainedError('The stored copy is damaged. Add it again to repair it, then retry.')
      : error
  }

/** An item: its file, its folder as a zip, or else its CAR. */
export function itemDownload(client: Client, item: Item): Job {
  const source = itemSource(client, item)
  const isOpen = canOpen(client, item)
  if (isOpen && item.kind === 'folder') return pathDownload(source, [], 'folder')
  const unchecked = isOpen ? gatewayDownload(source, [], 'download=true', source.name) : uncheckedCar(client, item)
  return checkedJob(nameOf(item), unchecked, async (options) => {
    const file = await client
      .downloadFile(item.link, { ...options, name: item.name })
      .catch(explainDamage(client, item))
    return saveBlob(file, item.name && file.type !== CAR_TYPE ? fileName(item.name, file.name) : file.name)
  })
}

export function carDownload(client: Client, item: Item): Job {
  return checkedJob(nameOf(item), uncheckedCar(client, item), async (options) =>
    saveBlob(
      await collect(client.download(item.link, options)).catch(explainDamage(client, item)),
      `${withoutCar(item.name ?? String(item.link))}.car`,
    ),
  )
}

/** The file or folder at a path. */
export function pathDownload(source: ContentSource, path: string[], type: 'file' | 'folder'): Job {
  const name = path.at(-1) ?? withoutCar(source.name)
  if (type === 'folder') return gatewayDownload(source, path, 'format=zip', `${name}.zip`)
  const unchecked = gatewayDownload(source, path, 'download=true', name)
  return checkedJob(safeName(name), unchecked, async ({ signal, onProgress }) => {
    const file = await openPath(await source.url(signal), { root: source.root, path, signal })
    if (file.type !== 'file') throw new CarportError('invalid', 'This is not a file.')
    // Repeated blocks let a small CAR hold a file of any size.
    if (file.size > LIMITS.contentBytes) throw new RangeError('The file is too large for temporary storage.')
    const blob = await collect(file.stream(), (done) => onProgress({ phase: 'downloading', done, total: file.size }))
    return saveBlob(blob, name)
  })
}

/** A checked download waits in the browser's temporary storage. If that fails, the user may choose `unchecked`. */
function checkedJob(name: string, unchecked: Job, run: Job['run']): Job {
  const problem =
    'This browser could not hold the download while checking it. It may be short of disk space, or in a private window.'
  return {
    name,
    direction: 'down',
    run,
    fallback: (error) =>
      error instanceof CarportError || error instanceof ExplainedError
        ? undefined
        : { action: 'Download unchecked', problem, job: unchecked },
  }
}

function gatewayDownload(source: ContentSource, path: string[], query: string, name: string): Job {
  return {
    name: safeName(name),
    direction: 'down',
    async run({ signal }) {
      const url = `${joinUrl(await source.url(signal), path)}?${query}&filename=${encodeURIComponent(name)}`
      // A frame could not report an error.
      await fetchHeaders(url, signal)
      return saveUrl(url, name)
    },
  }
}

function uncheckedCar(client: Client, item: Item): Job {
  return {
    name: nameOf(item),
    direction: 'down',
    async run({ signal }) {
      const url = item.private
        ? (await client.read(item.link, { signal })).download
        : `${client.service.url}/car/${item.link}`
      return saveUrl(url, `${nameOf(item)} as a CAR`)
    },
  }
}
