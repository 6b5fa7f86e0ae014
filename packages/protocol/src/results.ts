import type { CID } from 'multiformats/cid'
import type { Scope } from './caveats.ts'
import type { DomainResult } from './domain-operations.ts'
import type { ErrorCode } from './errors.ts'
import type { EventResult } from './events.ts'
import type { GroupResult } from './group-operations.ts'
import type { Meta } from './meta.ts'
import type { PinResult } from './pin-operations.ts'
import type { ProjectResult } from './project-operations.ts'

// Times are milliseconds since the epoch, sizes are bytes.

export interface Refusal {
  can: `error/${ErrorCode}`
  message: string
  with?: string
  link?: CID
  /** `proof-missing`: the UCANs to send. */
  missing?: CID[]
  /** `rate-limit` and `unavailable`: seconds to wait. */
  retryAfter?: number
  /** `partial-grant`: the part that was granted. */
  ucan?: CID
  /** `quota`. */
  used?: number
  limit?: number
}

export interface Identified {
  can: 'ok/identify'
  with: string
  as: string
}

export interface NeedConfirm {
  can: 'need/confirm'
  with: string
  as: string
  code: string
  poll: string
  expires: number
}

export interface Authorized {
  can: 'ok/authorize'
  with: string
  ucan: CID
}

export interface Revoked {
  can: 'ok/revoke'
  with: string
  ucan: CID
}

/** How stored content opens, as far as the service knows. */
export interface Opening {
  /** If the CAR has exactly one. */
  root?: CID
  /** Of public content: the address to send to someone. */
  url?: string
  /** Whether that address leads to a file or to a folder, and the bytes of the file. */
  kind?: 'file' | 'folder'
  fileSize?: number
  unopenable?: 'indexing' | 'too-many-blocks' | 'not-a-car'
}

/** It has `size` and the fields of `Opening` only if the Add asked for `details`. */
export interface Added extends Opening {
  can: 'ok/add'
  with: string
  link: CID
  size?: number
  /** With `details`: the account held it before this Add. */
  existing?: true
  /** With `details`, and only for a key of the account. */
  name?: string
  /** With `details`: that of the caller's addition. */
  meta?: Meta
  private?: true
  receipt?: CID
}

export interface Abandoned {
  can: 'ok/abandon'
  with: string
  link: CID
}

export interface NeedUpload {
  can: 'need/upload'
  with: string
  link: CID
  to: string
  headers: Record<string, string>
  expires: number
  private?: true
  /** The account holds the content, and these bytes will repair it. */
  damaged?: true
}

export interface UploadPart {
  offset: number
  size: number
  to: string
}

/** The answer to an Add with `parts`: the first of those that are still missing. */
export interface NeedParts {
  can: 'need/upload'
  with: string
  link: CID
  parts: UploadPart[]
  /** The bytes of the parts that have come. */
  received: number
  expires: number
  private?: true
  damaged?: true
}

export interface Item extends Opening {
  with: string
  link: CID
  status: 'ok' | 'pending'
  size?: number
  name?: string
  meta?: Meta
  /** From a Get that asks for it: who has added it, if a token has. */
  additions?: { by?: string; byName?: string; name?: string; meta?: Meta; added: number }[]
  added: number
  private?: true
  /** The stored bytes are damaged. Adding the content again repairs them. */
  damaged?: true
}

export interface Got extends Item {
  can: 'ok/get'
  receipt?: CID
}

export interface Listed {
  can: 'ok/list'
  with: string
  items: Item[]
  cursor?: string
}

export interface AccountInfo {
  can: 'ok/info'
  with: string
  as: string
  used: number
  reserved: number
  /** The part of `used` that its projects take. */
  projects?: number
  limit: number
  /** While the account is being deleted: when it will be erased. */
  erased?: number
  /** Oldest identification first. `unlinked` is when it was unlinked. */
  keys: { did: string; identified: number; unlinked?: number }[]
}

export interface Unlinked {
  can: 'ok/unlink'
  with: string
  key: string
}

export interface Readable {
  can: 'ok/read'
  with: string
  link: CID
  /** Opens like the gateway. */
  url: string
  /** Gives the CAR. */
  download: string
  expires: number
}

export interface Updated {
  can: 'ok/update'
  with: string
  link: CID
}

/** A share link, without its secret. */
export interface ShareRecord {
  id: string
  link: CID
  name?: string
  created: number
  expires: number
}

export interface Shared {
  can: 'ok/share'
  with: string
  link: CID
  id: string
  url: string
  expires: number
}

export interface Unshared {
  can: 'ok/unshare'
  with: string
  id: string
}

export interface TrashItem {
  with: string
  link: CID
  root?: CID
  size: number
  name?: string
  added: number
  private?: true
  removed: number
  /** When it is erased at the latest. */
  erased: number
}

export interface Restored {
  can: 'ok/restore'
  with: string
  link: CID
}

/** What the account has on record of a delegation. */
export interface DelegationRecord {
  ucan: CID
  issuer: string
  audience: string
  abilities: string[]
  name?: string
  size?: number
  budget?: number
  scope?: Scope
  /** The ID of the one project that it is for. */
  project?: string
  meta?: Meta
  /** Of the budget. */
  used?: number
  created: number
  expires?: number
}

export interface Delegated {
  can: 'ok/delegate' | 'ok/undelegate'
  with: string
  ucan: CID
}

interface Page<Can, Row> {
  can: Can
  with: string
  items: Row[]
  cursor?: string
}

export type SharePage = Page<'ok/shares', ShareRecord>
export type TrashPage = Page<'ok/trash', TrashItem>
export type DelegationPage = Page<'ok/delegations', DelegationRecord>

export type Result =
  | Refusal
  | Identified
  | NeedConfirm
  | Authorized
  | Revoked
  | Added
  | Abandoned
  | NeedUpload
  | Got
  | Listed
  | AccountInfo
  | Unlinked
  | Readable
  | Updated
  | Shared
  | SharePage
  | Unshared
  | TrashPage
  | Restored
  | Delegated
  | DelegationPage
  | DomainResult
  | GroupResult
  | PinResult
  | EventResult
  | ProjectResult

export function isRefusal(result: { can: string } | undefined): result is Refusal {
  return result?.can.startsWith('error/') ?? false
}

type Details = Pick<Refusal, 'missing' | 'retryAfter' | 'ucan' | 'used' | 'limit'>

/** An error result, which names the operation's `with` and `link` where it has them. */
export function refuse(
  code: ErrorCode,
  about: { with?: string; link?: CID },
  message: string,
  details?: Details,
): Refusal {
  return {
    can: `error/${code}`,
    message,
    ...(about.with !== undefined && { with: about.with }),
    ...(about.link && { link: about.link }),
    ...details,
  }
}
