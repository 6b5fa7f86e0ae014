// `carport admin backup`. Nothing of the last backup is touched until the manifest names the new one.
import { randomBytes } from 'node:crypto'
import { chmod, mkdir, readdir, rm, stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { SetupError } from '#server'
import { type AdminDeps, databaseId, noteBackup } from '#upload/admin'
import { ignoreUnsupported, removeTemporaryFiles, syncFolder, writePrivate } from '../../serve/key-files.ts'
import { readServiceKeys } from '../../serve/keys.ts'
import { exportKeys } from '../../serve/keys-transfer.ts'
import { openStore } from '../../serve/store.ts'
import { formatSize, plural } from '../../user/format.ts'
import { type Action, type Context, withDeps } from '../run.ts'
import { backUpContent, PackErased, pruneContent, reportDamage, type Transfer } from './content.ts'
import { hashOf, readChunks } from './files.ts'
import { FORMAT, MANIFEST, readManifest, snapshotFolder, writeManifest } from './manifest.ts'
import { asOnlyBackup, dumpTables } from './tables.ts'

type Options = { content?: boolean; hash?: boolean }

const MAX_ATTEMPTS = 5

/** A backup deletes what it no longer needs, so the folder must hold nothing else. */
async function claimFolder(folder: string, database: string): Promise<void> {
  await mkdir(folder, { recursive: true, mode: 0o700 })
  const [earlier, names] = [await readManifest(folder), await readdir(folder)]
  if (earlier && earlier.database !== database) {
    throw new SetupError(
      `${folder} holds the backup of another database, which this would replace. Restore it, or name another folder.`,
    )
  }
  const isOurs = (name: string): boolean =>
    ['snapshots', 'blobs', 'lost+found'].includes(name) || name.startsWith(MANIFEST)
  const begun = names.includes('snapshots') || !names.includes('blobs')
  if (!earlier && !(begun && names.every(isOurs)))
    throw new SetupError(`${folder} is not empty, and holds no backup. Name an empty folder.`)
  await removeTemporaryFiles(folder)
}

/** Some file systems refuse a mode, and others accept and ignore it. */
async function restrictToOwner(folder: string): Promise<boolean> {
  await chmod(folder, 0o700).catch(ignoreUnsupported)
  return process.platform === 'win32' || ((await stat(folder)).mode & 0o077) === 0
}

async function takeBackup(
  { settings, terminal, log }: Context,
  deps: AdminDeps,
  folder: string,
  { content = true, hash = false }: Options,
): Promise<void> {
  const keys = await readServiceKeys(settings)
  const service = keys.signer.did()
  const database = await databaseId(deps)
  await claimFolder(folder, database)
  if (!(await restrictToOwner(folder))) {
    terminal.note(
      `Warning: ${folder} cannot be restricted to its owner, so the keys and the private content in it are unprotected. Keep others away from this volume.`,
    )
  }
  const created = deps.now()
  const name = `${new Date(created).toISOString().replace(/\D/g, '').slice(0, 14)}-${randomBytes(4).toString('hex')}`
  const snapshot = snapshotFolder(folder, name)

  for (const [file, text] of await exportKeys(settings)) await writePrivate(join(snapshot, file), text, 'replace')
  terminal.note('Copying the database.')
  const tables = await dumpTables(deps.database, snapshot, (table) => terminal.status(() => `Table ${table}`))
  const gone: string[] = []
  let transfer: Transfer | undefined
  if (content) {
    const store = await openStore(settings, keys, log)
    transfer = await backUpContent(deps, { folder, snapshot, store, terminal }, { gone, hash }).finally(() =>
      store.close(),
    )
  }

  const files: Record<string, string> = {}
  for (const file of await readdir(snapshot)) files[file] = await hashOf(readChunks(join(snapshot, file)))
  for (const path of [snapshot, join(snapshot, '..')]) await syncFolder(path)
  await writeManifest(folder, {
    format: FORMAT,
    created,
    service,
    database,
    snapshot: name,
    content,
    gone,
    files,
    ...tables,
  })

  for (const old of await readdir(join(snapshot, '..')))
    if (old !== name) await rm(snapshotFolder(folder, old), { recursive: true })
  await pruneContent({ folder, snapshot })
  if (!transfer?.damaged.length) await noteBackup(deps, created)
  const held = transfer
    ? `${plural(transfer.cars, 'CAR')} (${formatSize(transfer.bytes)}), of which ${transfer.copied} were new (${formatSize(transfer.copiedBytes)})`
    : 'no content'
  const missing = transfer?.damaged.length ? ` Left out: ${plural(transfer.damaged.length, 'damaged CAR')}.` : ''
  terminal.print(
    { folder, created, content, ...transfer },
    `Backed up to ${folder}: the keys, the database and ${held}.${missing}`,
  )
  if (transfer) reportDamage(terminal, transfer)
}

/** Each attempt copies only what the last one has not, so a later one is quick enough. */
async function takeWholeBackup(context: Context, deps: AdminDeps, folder: string, options: Options): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await takeBackup(context, deps, folder, options)
    } catch (error) {
      if (!(error instanceof PackErased) || attempt === MAX_ATTEMPTS) throw error
      context.terminal.note('A project was pruned meanwhile, so the database is copied again.')
    }
  }
}

export const backup: Action<Options> = (context, [folder = ''], options) =>
  withDeps(context, (deps) =>
    asOnlyBackup(deps.database, () => takeWholeBackup(context, deps, resolve(folder), options)),
  )
