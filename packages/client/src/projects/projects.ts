import type { CID } from 'multiformats/cid'
import type { Project, ProjectLink, Version } from '#protocol'
import { rethrow } from '../content/dag.ts'
import { CarportError, hasCode } from '../errors.ts'
import { parseAddress } from '../link.ts'
import { type Opened, openPath } from '../open/open.ts'
import { type CallOptions, checkOptions } from '../options.ts'
import { PAGE_OPTIONS, type Page, type PageOptions, pageOf, paging } from '../pages.ts'
import type { Session } from '../session.ts'
import { checkLifetime, type ShareLink, type ShareOptions } from '../sharing.ts'
import { diff, type FileChange } from './diff.ts'
import { defined, findProject, findProjectId, plain } from './find.ts'
import { mergedWith } from './merge.ts'
import { type Pushed, push, VERSION_TERMS, type VersionTerms } from './push.ts'
import { VersionReader } from './read.ts'
import { parseReference, referenceWith, refuseReference, versionField } from './reference.ts'
import { type PushContent, sourceOf } from './source.ts'

export interface PushOptions extends VersionTerms {
  /** Keep the files that the current version has at the path, unless the content has others of the same name. */
  merge?: boolean
}

export interface ProjectPageOptions extends PageOptions {
  /** List the trash. */
  removed?: boolean
}

export interface ProjectChanges extends CallOptions {
  name?: string
  private?: boolean
  /** How many versions to keep, or for how many milliseconds. Either replaces the other, and 0 keeps all. */
  keepCount?: number
  keepAge?: number
}

/** Whoever has `url` can read that version until `expires`. */
export interface VersionLink {
  version: number
  root: CID
  url: string
  expires: number
}

/** Folders with versions. A reference is `[owner:]name[@version][/path]`, and a project's ID serves as its name. */
export class Projects {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  async get(project: string, options: CallOptions = {}): Promise<Project> {
    const { signal } = checkOptions('projects.get', options)
    return plain(await findProject(this.#session, referenceWith(project), signal))
  }

  /** One's own projects, and those shared with one. */
  async list(options: ProjectPageOptions = {}): Promise<Page<Project>> {
    const { removed, signal } = checkOptions('projects.list', options, [...PAGE_OPTIONS, 'removed'])
    const fields = defined({ ...paging(options), removed })
    return pageOf(await this.#session.call({ can: 'project/list', ...fields }, 'ok/projects', signal))
  }

  /** Makes a project that has no version yet. It is private unless `private` is false, and a taken name is `conflict`. */
  async create(name: string, options: CallOptions & { private?: boolean } = {}): Promise<Project> {
    const { private: hidden = true, signal } = checkOptions('projects.create', options, ['private'])
    return plain(await this.#session.call({ can: 'project/create', name, private: hidden }, 'ok/project', signal))
  }

  /** Makes a version, and the project if need be. With a path it replaces only that part, and a file will do. */
  async push(content: PushContent, to: string, options: PushOptions = {}): Promise<Pushed> {
    const { merge, signal } = checkOptions('projects.push', options, [...VERSION_TERMS, 'merge'])
    const reference = referenceWith(to, 'path')
    if (!Array.isArray(content) && reference.path.length === 0) refuseReference(to, 'needs a path for a single file')
    try {
      const source = sourceOf(content)
      if (!merge) return await push(this.#session, source, reference, options)
      const current = await VersionReader.open(this.#session, reference, signal)
      // A push that came in between would be overwritten.
      const terms = { ...options, ifVersion: options.ifVersion ?? current.version }
      return await push(this.#session, await mergedWith(source, current, reference.path), reference, terms)
    } catch (error) {
      return rethrow(error)
    }
  }

  /** Makes a version without the file or folder at `name/path`. */
  async deletePath(path: string, options: VersionTerms = {}): Promise<Pushed> {
    checkOptions('projects.deletePath', options, VERSION_TERMS)
    const reference = referenceWith(path, 'path')
    if (reference.path.length === 0) refuseReference(path, 'needs the path to delete')
    return push(this.#session, undefined, reference, options)
  }

  /** Newest first. With `name@version`, only that one. */
  async versions(project: string, options: ProjectPageOptions = {}): Promise<Page<Version>> {
    const { removed, signal } = checkOptions('projects.versions', options, [...PAGE_OPTIONS, 'removed'])
    const fields = defined({ ...(await this.#versionOf(project, signal)), ...paging(options), removed })
    return pageOf(await this.#session.call({ can: 'project/versions', ...fields }, 'ok/versions', signal))
  }

  /** Makes `name@version` the current version. */
  async promote(version: string, options: CallOptions = {}): Promise<Version> {
    const { signal } = checkOptions('projects.promote', options)
    if (parseReference(version).version === undefined) refuseReference(version, 'needs the version to promote')
    const fields = await this.#versionOf(version, signal)
    return plain(await this.#session.call({ can: 'project/promote', ...fields }, 'ok/version', signal))
  }

  /** Goes back to the version that was current before. */
  async rollback(project: string, options: CallOptions = {}): Promise<Version> {
    const { signal } = checkOptions('projects.rollback', options)
    const id = await findProjectId(this.#session, referenceWith(project), signal)
    return plain(await this.#session.call({ can: 'project/promote', project: id }, 'ok/version', signal))
  }

  async update(project: string, changes: ProjectChanges): Promise<Project> {
    checkOptions('projects.update', changes, ['name', 'private', 'keepCount', 'keepAge'])
    const { name, private: hidden, keepCount, keepAge, signal } = changes
    const id = await findProjectId(this.#session, referenceWith(project), signal)
    const fields = defined({ project: id, name, private: hidden, keepCount, keepAge })
    return plain(await this.#session.call({ can: 'project/update', ...fields }, 'ok/project', signal))
  }

  /** Moves a project, or `name@version`, to the trash. */
  async remove(reference: string, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('projects.remove', options)
    const fields = await this.#versionOf(reference, signal)
    await this.#session.perform({ can: 'project/remove', with: this.#session.keyring.owner, ...fields }, signal)
  }

  /** Takes a project, or `name@version`, out of the trash. */
  async restore(reference: string, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('projects.restore', options)
    const fields = await this.#versionOf(reference, signal)
    await this.#session.perform({ can: 'project/restore', with: this.#session.keyring.owner, ...fields }, signal)
  }

  /** A URL that opens a version for an hour, like the gateway, be the project private or public. */
  async read(version: string, options: CallOptions = {}): Promise<VersionLink> {
    const { signal } = checkOptions('projects.read', options)
    const reader = await VersionReader.open(this.#session, referenceWith(version, 'version'), signal)
    const { root, url, expires } = await reader.urls()
    return { version: reader.version, root, url, expires }
  }

  /** A version, or what lies at a path in it. Each block is checked against its CID. */
  async open(reference: string, options: CallOptions = {}): Promise<Opened> {
    const { signal } = checkOptions('projects.open', options)
    const parsed = parseReference(reference)
    const { root, url } = await (await VersionReader.open(this.#session, parsed, signal)).urls()
    return openPath(parseAddress(url)?.url ?? url, { ...this.#session.policy, root, path: parsed.path, signal })
  }

  /** The files that differ. It reads only where the trees do. Without `from`, all files count as added. */
  diff(from: string | undefined, to: string, options: CallOptions = {}): AsyncGenerator<FileChange> {
    const { signal } = checkOptions('projects.diff', options)
    return diff(this.#session, from === undefined ? from : parseReference(from), parseReference(to), signal)
  }

  /** Makes a link to that version, or without one to whichever is current. `Client.unshare` ends it. */
  async share(reference: string, options: ShareOptions = {}): Promise<ShareLink> {
    const { lifetime, signal } = checkOptions('projects.share', options, ['lifetime'])
    if (lifetime !== undefined) checkLifetime(lifetime)
    const parsed = parseReference(reference)
    const fields = defined({
      project: await findProjectId(this.#session, parsed, signal),
      ...versionField(parsed),
      path: parsed.path.join('/') || undefined,
      expires: lifetime && Math.floor(Date.now() + lifetime),
    })
    const ask = () => this.#session.call({ can: 'project/share', ...fields }, 'ok/link', signal)
    // `replayed` means that the response was lost. No one has the secret of that link, so make another.
    const { id, url, expires } = await ask().catch((error) =>
      hasCode(error, 'replayed') ? ask() : Promise.reject(error),
    )
    return { id, url, expires }
  }

  /** The open share links of a project. */
  async shares(project: string, options: PageOptions = {}): Promise<Page<ProjectLink>> {
    const { signal } = checkOptions('projects.shares', options, PAGE_OPTIONS)
    const fields = { project: await findProjectId(this.#session, referenceWith(project), signal), ...paging(options) }
    return pageOf(await this.#session.call({ can: 'project/shares', ...fields }, 'ok/links', signal))
  }

  /** For operations in which an absent version does not mean the current one. */
  async #versionOf(text: string, signal?: AbortSignal): Promise<{ project: string; version?: number }> {
    const reference = referenceWith(text, 'version')
    if (reference.version !== 'current')
      return { project: await findProjectId(this.#session, reference, signal), ...versionField(reference) }
    const { id, name, version } = await findProject(this.#session, reference, signal)
    if (version === undefined) throw new CarportError('not-found', `${name} has no current version.`)
    return { project: id, version }
  }
}
