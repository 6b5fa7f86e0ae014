// The operations on pins and their results, as they go over the wire. Times are milliseconds, sizes are bytes.
import type { CID } from 'multiformats/cid'
import type { Meta } from './meta.ts'

export const PIN_STATUSES = ['queued', 'pinning', 'pinned', 'failed'] as const
/** Pins that have no item. */
export const UNFINISHED_PINS = ['queued', 'pinning', 'failed'] as const
export const PIN_NAME_MATCHES = ['exact', 'iexact', 'partial', 'ipartial'] as const
/** What a token for pinning holds. */
export const PIN_ABILITIES = ['pin/add', 'pin/get', 'pin/list', 'pin/remove'] as const

export type PinStatus = (typeof PIN_STATUSES)[number]

export type PinAdd = {
  can: 'pin/add'
  with: string
  root: CID
  name?: string
  origins?: string[]
  meta?: Meta
  /** The most bytes that its CAR may have. */
  size?: number
  /** The `id` of a pin that this one takes the place of. */
  replace?: string
}
export type PinGet = { can: 'pin/get'; with: string; id: string }
export type PinRemove = { can: 'pin/remove'; with: string; id: string }
export type PinList = {
  can: 'pin/list'
  with: string
  roots?: CID[]
  name?: string
  match?: (typeof PIN_NAME_MATCHES)[number]
  status?: PinStatus[]
  before?: number
  after?: number
  meta?: Meta
  cursor?: string
  limit?: number
}

export type PinOperation = PinAdd | PinGet | PinRemove | PinList

/** A request to fetch a DAG and keep it as a public item. */
export interface Pin {
  id: string
  root: CID
  status: PinStatus
  /** No two pins of an account share it. */
  created: number
  name?: string
  origins?: string[]
  meta?: Meta
  /** The item, once it is pinned. */
  link?: CID
  /** The bytes so far, or of the item. */
  size?: number
  /** Why it has failed, or what holds it up. */
  cause?: string
}

export type PinResult =
  | ({ can: 'ok/pin'; with: string } & Pin)
  | { can: 'ok/unpin'; with: string; id: string }
  | { can: 'ok/pins'; with: string; items: Pin[]; count: number; cursor?: string }
