import { hkdfSync } from 'node:crypto'
import { join } from 'node:path'
import { formatProof, generateKey, issueTrustGrant, parseKey, parseProof, type Signer, type Ucan } from '#protocol'
import { type Settings, SetupError } from '#server'
import { readIfThere, removeTemporaryFiles, writePrivate } from './key-files.ts'

type App = 'upload' | 'verifier'

export interface ServiceKeys {
  signer: Signer
  /** Signs the disk store's URLs. It comes from the service's key, or from the one before a rotation, so all replicas have the same. */
  urlSecret: Uint8Array
  libp2pSeed: Uint8Array
  /** Absent when the service runs without the bundled verifier. */
  trustGrant: Ucan | undefined
}

export interface VerifierKeys {
  signer: Signer
  trustGrant: Ucan
}

/** Something that is given by a setting, or else kept in a file. */
export interface Source {
  setting: string
  given: string | undefined
  path: string
}

/** Each app has a folder of its own, so that the verifier can be given its keys without the service's. */
export function keyFolder({ dataDir }: Settings, app: App): string {
  return join(dataDir, 'keys', app)
}

/** Temporary files hold keys, so those of a killed command must not stay. */
export async function removeTemporaryKeys({ dataDir }: Settings, before?: number): Promise<void> {
  for (const name of ['upload', 'verifier', 'rotated']) await removeTemporaryFiles(join(dataDir, 'keys', name), before)
}

export const urlSecretPath = (settings: Settings): string => join(keyFolder(settings, 'upload'), 'url-secret')

export function sources(settings: Settings, app: App): { key: Source; grant: Source } {
  const owner = app === 'upload' ? 'service' : 'verifier'
  const folder = keyFolder(settings, app)
  const { keys } = settings
  return {
    key: { setting: `CARPORT_${owner.toUpperCase()}_KEY`, given: keys[owner], path: join(folder, `${owner}.key`) },
    grant: { setting: 'CARPORT_TRUST_GRANT', given: keys.trustGrant, path: join(folder, 'trust-grant') },
  }
}

const nameOf = ({ setting, given, path }: Source): string => (given ? setting : path)

async function load<T>(source: Source, parse: (text: string) => T, what: string): Promise<T | undefined> {
  const text = source.given ?? (await readIfThere(source.path))
  try {
    return text === undefined ? undefined : parse(text)
  } catch {
    throw new SetupError(`${nameOf(source)} does not hold ${what}. Restore it from a backup.`)
  }
}

const loadKey = (source: Source): Promise<Signer | undefined> => load(source, parseKey, 'a key')
const loadGrant = (source: Source): Promise<Ucan | undefined> => load(source, parseProof, 'a trust grant')

function missing({ path, setting }: Source): never {
  throw new SetupError(`${path} is missing. Make it with \`carport init\`, or set ${setting}.`)
}

function mismatch(grant: Source, relation: string, key: Source): never {
  throw new SetupError(
    `The trust grant in ${nameOf(grant)} was not issued ${relation} the key in ${nameOf(key)}. Restore that key, or remove the grant and run \`carport init\`.`,
  )
}

export async function readServiceKeys(settings: Settings): Promise<ServiceKeys> {
  const { key, grant } = sources(settings, 'upload')
  const parse = (text: string): Omit<ServiceKeys, 'trustGrant'> => ({
    signer: parseKey(text),
    urlSecret: new Uint8Array(hkdfSync('sha256', text, '', 'carport disk store URLs 1', 32)),
    libp2pSeed: new Uint8Array(hkdfSync('sha256', text, '', 'carport libp2p peer 1', 32)),
  })
  const { signer, urlSecret, libp2pSeed } = (await load(key, parse, 'a key')) ?? missing(key)
  const trustGrant = await loadGrant(grant)
  if (trustGrant && trustGrant.issuer !== signer.did()) mismatch(grant, 'by', key)
  // The file names the key that it goes with, so one that a replica still has after the next rotation is of no effect.
  const [owner, secret] = (await readIfThere(urlSecretPath(settings)))?.split(' ') ?? []
  const earlier = owner === signer.did() ? secret : undefined
  return { signer, urlSecret: earlier ? Buffer.from(earlier, 'base64url') : urlSecret, libp2pSeed, trustGrant }
}

export async function readVerifierKeys(settings: Settings): Promise<VerifierKeys> {
  const { key, grant } = sources(settings, 'verifier')
  const signer = (await loadKey(key)) ?? missing(key)
  const trustGrant = (await loadGrant(grant)) ?? missing(grant)
  if (trustGrant.audience !== signer.did()) mismatch(grant, 'to', key)
  return { signer, trustGrant }
}

/** Makes whatever is missing of both keys and the trust grant. */
export async function ensureKeys(settings: Settings): Promise<{ service: ServiceKeys; verifier: VerifierKeys }> {
  const [upload, verifier] = [sources(settings, 'upload'), sources(settings, 'verifier')]
  const serviceSigner = await ensureKey(upload.key, [upload.grant, verifier.grant])
  const verifierSigner = await ensureKey(verifier.key, [verifier.grant])
  if (!(await loadGrant(verifier.grant))) {
    await writePrivate(
      verifier.grant.path,
      formatProof(await issueTrustGrant(serviceSigner, verifierSigner.did())),
      'keep',
    )
  }
  const verifierKeys = await readVerifierKeys(settings)
  if (verifierKeys.trustGrant.issuer !== serviceSigner.did()) mismatch(verifier.grant, 'by', upload.key)

  // The service keeps a copy of the verifier's grant.
  const text = formatProof(verifierKeys.trustGrant)
  if (!upload.grant.given && (await readIfThere(upload.grant.path)) !== text) {
    await writePrivate(upload.grant.path, text, 'replace')
  }
  return { service: await readServiceKeys(settings), verifier: verifierKeys }
}

/** A grant shows that there was a key. Silently making a new one would invalidate all that the old one signed. */
async function ensureKey(key: Source, witnesses: Source[]): Promise<Signer> {
  const grants = await Promise.all(witnesses.map(loadGrant))
  const found = await loadKey(key)
  if (found) return found
  const witness = witnesses.find((_, index) => grants[index])
  if (witness) {
    throw new SetupError(
      `${key.path} is missing, though ${nameOf(witness)} was made with it. Restore the key, or remove the grant to begin anew.`,
    )
  }
  await writePrivate(key.path, await generateKey(), 'keep')
  return (await loadKey(key)) ?? missing(key)
}
