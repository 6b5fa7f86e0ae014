import { lstat, mkdir, readdir } from 'node:fs/promises'
import { basename, join } from 'node:path'
import pLimit from 'p-limit'
import { type Client, type Item, type Project, parseReference } from '#client'
import { rowsOf } from '#client/internal'
import { type Connection, connection } from '../connection.ts'
import { earlierItems, type ItemEntry, type Manifest, manifestPath, writeManifest } from '../export/manifest.ts'
import { FileNames } from '../export/names.ts'
import { saveItem } from '../export/save-item.ts'
import { Failure, toFailure } from '../failure.ts'
import { orMissing } from '../files.ts'
import { formatSize, plural } from '../format.ts'
import { type Action, report } from '../run.ts'
import { pullFolder } from '../sync/pull-folder.ts'
import type { Terminal } from '../terminal.ts'

const DOWNLOADS_AT_ONCE = 6

/** Oldest first, so that the first of several twins keeps the plain name. */
async function listItems(client: Client): Promise<Item[]> {
  const byLink = new Map<string, Item>()
  // An item is listed once for each key that added it, newest first.
  for await (const item of rowsOf((page) => client.list(page)))
    if (item.status === 'ok') byLink.set(String(item.link), item)
  return [...byLink.values()].sort((a, b) => a.added - b.added)
}

function placeOf(names: FileNames, { link, name }: Item, asCar: boolean): Omit<ItemEntry, 'link'> {
  const label = name || String(link)
  return asCar
    ? { path: `items/${names.claim(label.replace(/(?<!\.car)$/i, '.car'))}`, car: true }
    : { path: `items/${names.claim(label)}` }
}

const isCar = ({ root, name = '', unopenable }: Item): boolean =>
  !root || unopenable === 'not-a-car' || /\.car$/i.test(name)

async function exportProject(terminal: Terminal, { client, session }: Connection, folder: string, project: Project) {
  const { id, name, version, root, created, url } = project
  const path = `projects/${name}`
  await mkdir(join(folder, 'projects'), { recursive: true, mode: 0o700 })
  const { received } = await pullFolder(terminal, session, parseReference(`${id}@${version}`), join(folder, path))
  terminal.print({ project: name, id, version, path, received }, ...(received > 0 ? [path] : []))
  const [members, domains] = await Promise.all([client.members.list(id), client.domains.list(id)])
  const hosts = domains.map(({ host }) => host)
  return { received, entry: { name, id, path, version, root, private: project.private, created, url, members, hosts } }
}

export const exportAll: Action = async (terminal, [folder = ''], options) => {
  const connected = await connection(terminal, options)
  const { client, session } = connected
  if (session.keyring.isDelegate)
    throw new Failure('unauthorized', 'An export needs a login, not a token or a delegation.')
  const account = await client.account()
  const earlier = new Map((await earlierItems(folder, account)).map((entry) => [entry.link, entry]))
  const items = await listItems(client)
  // It will hold private content.
  await mkdir(join(folder, 'items'), { recursive: true, mode: 0o700 })

  const names = new FileNames([
    ...(await readdir(join(folder, 'items'))),
    ...[...earlier.values()].map(({ path }) => basename(path)),
  ])
  const planned = items.map((item) => {
    const { with: _key, status: _status, link, ...about } = item
    const { path, car } = earlier.get(String(link)) ?? placeOf(names, item, isCar(item))
    earlier.delete(String(link))
    return { item, entry: { link: String(link), path, car, ...about } as ItemEntry }
  })
  const removed = Array.from(earlier.values(), (entry): ItemEntry => ({ ...entry, removed: true }))
  const manifest: Manifest = {
    ...{ as: account.as, service: client.service.url, key: client.did, exported: Date.now(), complete: false },
    items: [...planned.map(({ entry }) => entry), ...removed],
    projects: [],
  }
  // One write at a time, so that the last one has the last state.
  const inTurn = pLimit(1)
  const save = (): Promise<void> => inTurn(writeManifest, folder, manifest)
  await save()

  let [received, failures, done] = [0, 0, 0]
  function fail(error: unknown, about: Record<string, string>): void {
    // The rest would fail in the same way, each after its retries.
    if (['network', 'revoked'].includes(toFailure(error).code)) throw error
    failures++
    report(terminal, error, about)
  }

  async function exportItem(item: Item, entry: ItemEntry): Promise<void> {
    const isNew = !(await orMissing(lstat(join(folder, entry.path))))
    if (isNew) {
      await saveItem(terminal, connected, folder, item, entry).catch(async (error) => {
        const { code, message } = toFailure(error)
        if (code !== 'bad-car' || entry.car) throw error
        terminal.note(`${entry.path}: ${message} It is saved as a CAR.`)
        Object.assign(entry, placeOf(names, item, true))
        await save()
        await saveItem(terminal, connected, folder, item, entry)
      })
    }
    const bytes = isNew ? (item.size ?? 0) : 0
    received += bytes
    terminal.print({ link: entry.link, path: entry.path, received: bytes }, ...(isNew ? [entry.path] : []))
    terminal.status(() => `Exported ${done} of ${plural(items.length, 'item')}`)
  }

  const downloads = pLimit(DOWNLOADS_AT_ONCE)
  await downloads
    .map(planned, async ({ item, entry }) => {
      done++
      await exportItem(item, entry).catch((error) => fail(error, { link: entry.link }))
    })
    .finally(downloads.clearQueue)

  const projects = session.offers('project/list') ? rowsOf((page) => client.projects.list(page)) : []
  for await (const project of projects) {
    if (project.role !== 'owner') continue
    if (project.version === undefined) {
      terminal.note(`${project.name} has only drafts, and is left out.`)
      continue
    }
    const exported = await exportProject(terminal, connected, folder, project).catch((error) =>
      fail(error, { project: project.name }),
    )
    if (!exported) continue
    manifest.projects.push(exported.entry)
    received += exported.received
  }
  manifest.complete = failures === 0
  await save()

  const counts = `${plural(items.length, 'item')} and ${plural(manifest.projects.length, 'project')}`
  terminal.print(
    { manifest: manifestPath(folder), items: items.length, projects: manifest.projects.length, received, failures },
    failures > 0
      ? `The export is incomplete: ${failures} could not be written. The same command tries those again.`
      : `${folder} holds ${counts}. ${formatSize(received)} was downloaded.`,
  )
}
