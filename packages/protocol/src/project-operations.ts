// The operations on projects and their results, as they go over the wire. Times are milliseconds, sizes are bytes.
import type { CID } from 'multiformats/cid'

/** `project` is the project's `id`. */
type On<Can> = { can: Can; with: string; project: string }
type Paging = { cursor?: string; limit?: number }

export type ProjectCreate = { can: 'project/create'; with: string; name: string; private?: boolean }
/** By `project`, or else by `name`: among one's own projects, or among those of `owner`. */
export type ProjectGet = { can: 'project/get'; with: string; project?: string; name?: string; owner?: string }
export type ProjectList = { can: 'project/list'; with: string; removed?: boolean } & Paging
export type ProjectUpdate = On<'project/update'> & {
  name?: string
  private?: boolean
  /** Either replaces the other, and 0 keeps all versions. */
  keepCount?: number
  keepAge?: number
}
export type ProjectRemove = On<'project/remove'> & { version?: number }
export type ProjectRestore = On<'project/restore'> & { version?: number }
export type ProjectVersions = On<'project/versions'> & { version?: number; removed?: boolean } & Paging
export type ProjectMissing = On<'project/missing'> & { blocks: CID[] }
export type ProjectAdd = On<'project/add'> & { link: CID; size?: number; abandon?: boolean }
export type ProjectPush = On<'project/push'> & {
  /** Left out beside `path`, it deletes what is there. */
  root?: CID
  path?: string
  message?: string
  draft?: boolean
  /** 0 stands for a project that has no current version. */
  ifVersion?: number
  /** The push is refused unless the project is public. */
  public?: boolean
}
/** Without `version` it is a rollback. */
export type ProjectPromote = On<'project/promote'> & { version?: number }
export type ProjectRead = On<'project/read'> & { version?: number }
export type ProjectShare = On<'project/share'> & { version?: number; path?: string; expires?: number }
export type ProjectShares = { can: 'project/shares'; with: string; project?: string } & Paging

export type ProjectOperation =
  | ProjectCreate
  | ProjectGet
  | ProjectList
  | ProjectUpdate
  | ProjectRemove
  | ProjectRestore
  | ProjectVersions
  | ProjectMissing
  | ProjectAdd
  | ProjectPush
  | ProjectPromote
  | ProjectRead
  | ProjectShare
  | ProjectShares

/** What a token for one project holds, for each of the two things that it can be for. */
export const PROJECT_ABILITIES = {
  push: ['project/get', 'project/missing', 'project/add', 'project/push'],
  pull: ['project/get', 'project/versions', 'project/read'],
} as const

export type ProjectRole = 'read' | 'write' | 'owner'

export interface Project {
  /** An IPNS name. */
  id: string
  name: string
  /** The ID of the account that owns it. */
  owner: string
  role: ProjectRole
  private?: true
  /** The current version and its root. Both are absent while the project has only drafts. */
  version?: number
  root?: CID
  /** Of a public project: its best address. */
  url?: string
  /** What it takes of the owner's quota; once it is removed, what a restore would take. */
  size: number
  /** How many versions it has, drafts too, that are not removed. */
  versions: number
  keepCount?: number
  keepAge?: number
  created: number
  /** In the trash: since when, and when it is erased at the latest. */
  removed?: number
  erased?: number
}

export interface Version {
  version: number
  root: CID
  /** The bytes of its files. */
  size: number
  current?: true
  /** It has never been current. */
  draft?: true
  message?: string
  created: number
  /** The ID of the account that pushed it. */
  by: string
  /** In a public project: where this very version opens. */
  url?: string
  removed?: number
  erased?: number
}

export interface ProjectInfo extends Project {
  can: 'ok/project'
  with: string
  /** For those who may push: what the owner's quota has left. */
  available?: number
}

export type ProjectPage = { can: 'ok/projects'; with: string; items: Project[]; cursor?: string }
export type VersionPage = { can: 'ok/versions'; with: string; items: Version[]; cursor?: string }

export interface VersionInfo extends Version {
  can: 'ok/version'
  with: string
  project: string
  /** Of a push: the folder equals the current version, so no version was made. */
  unchanged?: true
}

/** Both hold positions in `blocks`. A block in neither list is in a version, with all that it links to. */
export interface MissingBlocks {
  can: 'ok/missing'
  with: string
  missing: number[]
  /** These are uploaded, but blocks that they link to may not be. */
  partial: number[]
}

/** The answer to a push that lacks blocks: the first of them. */
export type NeedBlocks = { can: 'need/blocks'; with: string; blocks: CID[] }

export interface ProjectReadable {
  can: 'ok/open'
  with: string
  project: string
  version: number
  root: CID
  /** Opens that version, like the gateway. */
  url: string
  /** Takes a POST of binary CIDs, one after another, and answers with a CAR of those blocks, from any version. */
  blocks: string
  expires: number
}

export type ProjectShared = { can: 'ok/link'; with: string; project: string; id: string; url: string; expires: number }

export interface ProjectLink {
  id: string
  project: string
  name: string
  /** Absent if the link opens whichever version is current. */
  version?: number
  path?: string
  /** The ID of the account that made it. */
  by: string
  created: number
  expires: number
}

export type ProjectLinkPage = { can: 'ok/links'; with: string; items: ProjectLink[]; cursor?: string }

export type ProjectResult =
  | ProjectInfo
  | ProjectPage
  | VersionPage
  | VersionInfo
  | MissingBlocks
  | NeedBlocks
  | ProjectReadable
  | ProjectShared
  | ProjectLinkPage

const MiB = 1024 * 1024

/** Those limits on projects that are the same on every Carport. */
export const PROJECT_LIMITS = {
  /** A pack is one of a project's CARs. */
  packBytes: 64 * MiB,
  packBlocks: 20_000,
  projectBlockBytes: 2 * MiB,
  /** In one `project/missing`, and in one POST to the `blocks` URL of a `project/read`. */
  blocksPerRequest: 10_000,
  /** From the root of a version to its deepest block. */
  versionDepth: 1024,
  /** In one version, where a block counts as often as it occurs. */
  versionBlocks: 50_000_000,
  messageCharacters: 1000,
} as const

export const isProjectName = (text: string): boolean => /^[a-z0-9-]{1,63}$/.test(text)
export const isProjectId = (text: string): boolean => /^k51[a-z0-9]{59}$/.test(text)
