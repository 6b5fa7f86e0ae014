import type { CID } from 'multiformats/cid'
import { isProjectId, MINUTE, PROJECT_LIMITS, type ProjectInfo, type ProjectPush, type Version } from '#protocol'
import { rethrow } from '../content/dag.ts'
import { CarportError, hasCode } from '../errors.ts'
import type { TransferOptions } from '../options.ts'
import { expectResult, type Session } from '../session.ts'
import { defined, findProject, plain } from './find.ts'
import { abandonPacks, type PushTarget } from './pack-uploader.ts'
import type { Reference } from './reference.ts'
import type { PushSource } from './source.ts'
import { Transfer } from './transfer.ts'

export interface VersionTerms extends TransferOptions {
  message?: string
  /** Make a version that does not become current. */
  draft?: boolean
  /** Fail with `conflict` unless this is the current version. 0 stands for none. */
  ifVersion?: number
  /** Make a new project public. It is a `conflict` if the project exists and is private. */
  public?: boolean
}

export const VERSION_TERMS = ['message', 'draft', 'ifVersion', 'public', 'onProgress']

export interface Pushed extends Version {
  /** The project's name and ID. */
  project: string
  id: string
  /** In a public project: its address, or for a draft where that very version opens. */
  url?: string
  /** The bytes that were uploaded. */
  sent: number
  /** The content equals the current version, so no version was made. */
  unchanged?: true
}

type Fields = Omit<ProjectPush, 'can' | 'with' | 'project' | 'root'>

/** Blocks can go missing during a push, if the versions that had them are removed meanwhile. */
const MAX_ATTEMPTS = 4
/** Checking a first version of a million files takes the service a while. */
const CHECK_TIMEOUT = 10 * MINUTE

/** The service checks the same when it makes the version. This spares the upload. */
function checkTerms(name: string, project: ProjectInfo | undefined, terms: VersionTerms): void {
  const { message = '', ifVersion } = terms
  const current = project?.version ?? 0
  if ([...message].length > PROJECT_LIMITS.messageCharacters)
    throw new CarportError('invalid', `A message has at most ${PROJECT_LIMITS.messageCharacters} characters.`)
  if (project?.role === 'read') throw new CarportError('unauthorized', `You may read ${name}, but not push to it.`)
  if (terms.public && project?.private)
    throw new CarportError('conflict', `${name} is private, and a push never changes that.`)
  if (ifVersion !== undefined && ifVersion !== current) {
    const state = current ? `is at version ${current}` : 'has no current version'
    throw new CarportError('conflict', `${name} ${state}, and this push is for version ${ifVersion}.`)
  }
}

async function findOrCreate(session: Session, reference: Reference, terms: VersionTerms): Promise<ProjectInfo> {
  const { name, owner } = reference
  const { signal } = terms
  const mayCreate = !owner && !isProjectId(name) && !session.keyring.isDelegate
  const found = await findProject(session, reference, signal).catch((error) =>
    mayCreate && hasCode(error, 'not-found') ? undefined : Promise.reject(error),
  )
  const existing = mayCreate && (found?.removed || !found?.versions) ? undefined : found
  checkTerms(existing?.name ?? name, existing, terms)
  if (existing) return existing
  return session.call({ can: 'project/create', name, private: !terms.public }, 'ok/project', signal).catch((error) =>
    // Another push has made it meanwhile.
    hasCode(error, 'conflict') ? findProject(session, reference, signal) : Promise.reject(error),
  )
}

/** Sends what is missing and asks for the version, until the service has all its blocks. */
async function commit(target: PushTarget, transfer: Transfer | undefined, fields: Fields, current?: CID) {
  const { session, project, signal } = target
  const root = await transfer?.pack()
  for (let attempt = 1; ; attempt++) {
    // The current version is whole, so its root needs no question.
    const isStored = attempt === 1 && (transfer?.isComplete || root?.cid.equals(current))
    if (root && !isStored) await transfer?.sendMissing(root, attempt === 1)
    transfer?.reportSent()
    const operation = { can: 'project/push', with: session.keyring.owner, project, ...fields, root: root?.cid } as const
    const reply = await session.prepare(defined(operation), signal)({ busyTimeout: CHECK_TIMEOUT })
    const result = expectResult(reply.result, 'ok/version', 'need/blocks')
    if (result.can === 'ok/version') return plain(result)
    if (attempt === MAX_ATTEMPTS)
      throw new CarportError('unavailable', `The service still lacks the block ${result.blocks[0]}. Push again.`)
  }
}

/** Makes a version in which the source is at the reference's path. Without a source, it deletes what is there. */
export async function push(
  session: Session,
  source: PushSource | undefined,
  reference: Reference,
  terms: VersionTerms,
): Promise<Pushed> {
  const { message, draft, ifVersion, signal, onProgress } = terms
  const project = await (source ? findOrCreate(session, reference, terms) : findProject(session, reference, signal))
  const { id, name, size, available = Infinity } = project
  const target: PushTarget = { session, project: id, packs: [], signal }
  const transfer = source && new Transfer(target, source, { isEmpty: size === 0, available, onProgress })
  const fields = { path: reference.path.join('/') || undefined, message, draft, ifVersion, public: terms.public }
  const version = await commit(target, transfer, fields, project.root).catch(async (error) => {
    // After any other failure, the next push can use what has arrived.
    if (hasCode(error, 'quota', 'too-large', 'invalid', 'blocked')) await abandonPacks(target, target.packs)
    return rethrow(error)
  })
  // A public project may get its address only with its first current version.
  const needsAddress = version.url && !version.draft && !project.url
  const { url } = version.draft
    ? version
    : needsAddress
      ? await findProject(session, { name: id, path: [] }, signal)
      : project
  return defined({ ...version, project: name, id, url, sent: transfer?.sent ?? 0 })
}
