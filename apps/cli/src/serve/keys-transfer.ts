// Exports keys to a backup, imports them from one, and replaces the service's key.
import { existsSync } from 'node:fs'
import { cp, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { formatProof, parseKey, type Ucan } from '#protocol'
import { type Settings, SetupError } from '#server'
import { readIfThere, writePrivate } from './key-files.ts'
import { keyFolder, type Source, sources, urlSecretPath } from './keys.ts'

/** As a backup names them. */
export const KEY_FILES = [
  'service.key',
  'service.trust-grant',
  'url-secret',
  'verifier.key',
  'verifier.trust-grant',
] as const

function allSources(settings: Settings): [(typeof KEY_FILES)[number], Source][] {
  const [upload, verifier] = [sources(settings, 'upload'), sources(settings, 'verifier')]
  return [
    ['service.key', upload.key],
    ['service.trust-grant', upload.grant],
    ['url-secret', { setting: '', given: undefined, path: urlSecretPath(settings) }],
    ['verifier.key', verifier.key],
    ['verifier.trust-grant', verifier.grant],
  ]
}

/** All that this host has, from settings and from files. */
export async function exportKeys(settings: Settings): Promise<Map<string, string>> {
  const texts = new Map<string, string>()
  for (const [name, { given, path }] of allSources(settings)) {
    const text = given ?? (await readIfThere(path))
    if (text !== undefined) texts.set(name, text)
  }
  return texts
}

/** Other keys that are here are copied aside first; returns that folder. */
export async function importKeys(settings: Settings, texts: Map<string, string>): Promise<string | undefined> {
  let differ = false
  for (const [name, { setting, given, path }] of allSources(settings)) {
    const [text, here] = [texts.get(name), await readIfThere(path)]
    if (given && text && given !== text) throw new SetupError(`${setting} differs from the backup's ${name}. Unset it.`)
    differ ||= here !== undefined && here !== text
  }
  const aside = differ ? join(settings.dataDir, 'keys', `replaced-${Date.now()}`) : undefined
  for (const app of ['upload', 'verifier'] as const) {
    if (aside && existsSync(keyFolder(settings, app)))
      await cp(keyFolder(settings, app), join(aside, app), { recursive: true })
  }
  for (const [name, { given, path }] of allSources(settings)) {
    const text = texts.get(name)
    if (text === undefined) await rm(path, { force: true })
    else if (!given) await writePrivate(path, text, 'replace')
  }
  return aside
}

/** Where settings name the keys, a command cannot replace them: then the new ones go to a folder that is not `inUse`. */
export async function replaceServiceKey(
  settings: Settings,
  { key, trustGrant, urlSecret }: { key: string; trustGrant?: Ucan; urlSecret?: Uint8Array },
): Promise<{ folder: string; inUse: boolean }> {
  const [upload, verifier] = [sources(settings, 'upload'), sources(settings, 'verifier')]
  const inUse = !upload.key.given && !upload.grant.given
  const folder = inUse ? keyFolder(settings, 'upload') : join(settings.dataDir, 'keys', 'rotated')
  const grants = [
    join(folder, 'trust-grant'),
    ...(inUse && existsSync(verifier.grant.path) ? [verifier.grant.path] : []),
  ]

  // In this order, so that wherever it is cut off, the next start finds no grant by another key.
  for (const path of grants) await rm(path, { force: true })
  if (urlSecret && inUse)
    await writePrivate(
      urlSecretPath(settings),
      `${parseKey(key).did()} ${Buffer.from(urlSecret).toString('base64url')}`,
      'replace',
    )
  await writePrivate(join(folder, 'service.key'), key, 'replace')
  for (const path of trustGrant ? grants : []) await writePrivate(path, formatProof(trustGrant as Ucan), 'replace')
  return { folder, inUse }
}
