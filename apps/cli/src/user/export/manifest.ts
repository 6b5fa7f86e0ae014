// The manifest says where each item and project lies. It is written before the downloads too, so that a later run gives
// each item the same path, and can take whatever is at that path as complete.
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { Account } from '#client'
import { Failure, systemCode } from '../failure.ts'
import { writeWhole } from '../files.ts'
import { toJson } from '../terminal.ts'

const FORMAT = 'carport-export-1'
const ITEM_PATH = /^items\/(?!\.\.?$)[^/\\\0]+$/

export interface ItemEntry {
  link: string
  /** Relative to the manifest. */
  path: string
  /** What lies there is the CAR itself, not its files. */
  car?: true
  /** The account no longer has it. */
  removed?: true
}

export interface Manifest {
  as: string
  service: string
  /** A key of the account, by which a later run recognises it even under another address. */
  key: string
  exported: number
  /** Whether the last run wrote everything. */
  complete: boolean
  items: ItemEntry[]
  projects: object[]
}

export const manifestPath = (folder: string): string => join(folder, 'manifest.json')

const isEntry = (entry: Partial<ItemEntry> | null): boolean =>
  typeof entry?.link === 'string' && typeof entry.path === 'string' && ITEM_PATH.test(entry.path)

function parse(text: string): Pick<Manifest, 'key' | 'items'> | undefined {
  try {
    const { format, key, items } = JSON.parse(text.replace(/^\ufeff/, ''))
    return format === FORMAT && items.every(isEntry) ? { key, items } : undefined
  } catch {
    return undefined
  }
}

/** The items of an earlier export of this account into the folder. */
export async function earlierItems(folder: string, { keys }: Account): Promise<ItemEntry[]> {
  const path = manifestPath(folder)
  const text = await readFile(path, 'utf8').catch((error) =>
    systemCode(error) === 'ENOENT' ? undefined : Promise.reject(error),
  )
  if (text === undefined) return []
  const manifest = parse(text)
  if (!manifest)
    throw new Failure('file', `${path} is damaged, or is not the manifest of an export. Name another folder.`)
  if (keys.some(({ did }) => did === manifest.key)) return manifest.items
  throw new Failure('conflict', `${folder} holds the export of another account. Name another folder.`)
}

export function writeManifest(folder: string, manifest: Manifest): Promise<void> {
  const text = JSON.stringify(JSON.parse(toJson({ format: FORMAT, ...manifest })), null, 2)
  return writeWhole(manifestPath(folder), [Buffer.from(`${text}\n`)], 0o600)
}
