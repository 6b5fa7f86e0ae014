// The operations as they go over the wire. Their rules are in the upload service's table of operations.
import type { CID } from 'multiformats/cid'
import type { Attested } from './confirmation.ts'
import type { DomainOperation } from './domain-operations.ts'
import type { EventOperation } from './events.ts'
import type { GroupOperation } from './group-operations.ts'
import type { Meta, MetaChanges } from './meta.ts'
import type { PinOperation } from './pin-operations.ts'
import type { ProjectOperation } from './project-operations.ts'
import type { Capability } from './ucan.ts'

export type Authorize = { can: 'access/authorize'; with: string; capabilities?: Capability[]; proof?: CID }
export type Revoke = { can: 'access/revoke'; with: string; ucan: CID }
export type Add = {
  can: 'store/add'
  with: string
  link: CID
  size?: number
  name?: string
  keepName?: boolean
  meta?: Meta
  private?: boolean
  parts?: boolean
  partSize?: number
  abandon?: boolean
  details?: boolean
  receipt?: boolean
}
export type Remove = { can: 'store/remove'; with: string; link: CID; token?: CID }
export type Get = { can: 'store/get'; with: string; link: CID; receipt?: boolean; additions?: boolean }

type Paged<Can> = { can: Can; with: string; cursor?: string; limit?: number }

export type List = Paged<'store/list' | 'account/list'> & { root?: CID; name?: string; meta?: Meta; token?: CID }
export type Info = { can: 'account/info'; with: string }
export type Unlink = { can: 'account/unlink'; with: string; key: string }
export type Read = { can: 'account/read'; with: string; link: CID }
export type Update = {
  can: 'account/update'
  with: string
  link: CID
  name?: string
  private?: boolean
  meta?: MetaChanges
}
export type Share = { can: 'account/share'; with: string; link: CID; expires?: number }
export type Shares = Paged<'account/shares'> & { link?: CID }
export type Unshare = { can: 'account/unshare'; with: string; id: string }
export type Trash = Paged<'account/trash'>
export type Restore = { can: 'account/restore'; with: string; link: CID }
export type Delegate = { can: 'account/delegate'; with: string; ucan: CID; name?: string }
export type Subdelegate = Omit<Delegate, 'can'> & { can: 'access/delegate' }
export type Delegations = Paged<'account/delegations'> & { ended?: boolean }
export type Undelegate = { can: 'account/undelegate'; with: string; ucan: CID }

export type Operation =
  | Attested
  | Authorize
  | Revoke
  | Add
  | Remove
  | Get
  | List
  | Info
  | Unlink
  | Read
  | Update
  | Share
  | Shares
  | Unshare
  | Trash
  | Restore
  | Delegate
  | Delegations
  | Undelegate
  | DomainOperation
  | GroupOperation
  | PinOperation
  | Subdelegate
  | EventOperation
  | ProjectOperation

/** What the service grants by default, and all that it grants. */
export const STORE_ABILITIES = ['store/add', 'store/remove', 'store/get', 'store/list'] as const
