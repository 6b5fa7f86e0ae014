// Events and webhooks, as they go over the wire. Times are milliseconds since the epoch.
import type { CID } from 'multiformats/cid'
import type { Meta } from './meta.ts'

/** A subject and what happened to it, such as `item.added`. docs/protocol.md lists them, and releases add more. */
export type EventType = `${string}.${string}`

/** What an event is about. Each type has a few of these. */
export interface EventDetails {
  /** An item's CAR. */
  link?: CID
  /** The name of the item, the project or the token. */
  name?: string
  size?: number
  private?: boolean
  meta?: Meta
  /** The account held the item before this addition, or still holds it after this removal, since others added it too. */
  existing?: boolean
  kept?: boolean
  /** A project's ID. */
  project?: string
  version?: number
  root?: CID
  /** A device's key. */
  key?: string
  /** The ID of an account or a member, such as `mailto:ann@example.org`. */
  as?: string
  role?: string
  host?: string
  /** The IDs of a token, a share link, a webhook and a pin. */
  token?: string
  share?: string
  webhook?: string
  pin?: string
}

/** One change to an account. */
export interface AccountEvent extends EventDetails {
  id: string
  type: EventType
  time: number
  /** A key's DID, a token's ID, a member's ID, `operator` or `service`. */
  by: string
  /** The name of that token, while it is on record. */
  byName?: string
}

export interface WebhookDelivery {
  event: string
  time: number
  /** The receiver's HTTP status, if it answered. */
  status?: number
  /** Why it failed. */
  error?: string
}

export interface Webhook {
  id: string
  url: string
  /** The key or token that added it, with which it ends. */
  by: string
  created: number
  /** The latest attempt. */
  last?: WebhookDelivery
  /** How many deliveries have failed and will be retried. */
  retrying: number
}

export type Events = {
  can: 'account/events'
  with: string
  /** An event's ID. */
  after?: string
  since?: number
  newestFirst?: boolean
  cursor?: string
  limit?: number
}
export type WebhookAdd = { can: 'webhook/add'; with: string; url: string }
export type WebhookList = { can: 'webhook/list'; with: string }
export type WebhookRemove = { can: 'webhook/remove'; with: string; id: string }

export type EventOperation = Events | WebhookAdd | WebhookList | WebhookRemove

export type EventResult =
  | { can: 'ok/events'; with: string; items: AccountEvent[]; cursor?: string }
  | { can: 'ok/add-webhook'; with: string; id: string; secret: string }
  | { can: 'ok/webhooks'; with: string; items: Webhook[] }
  | { can: 'ok/remove-webhook'; with: string; id: string }
