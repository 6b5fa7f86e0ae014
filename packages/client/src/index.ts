// `carport/client`. What is exported here can never change; internal.ts is for our own apps.

export type { BlobLike, PathEntry } from '#dag'
export {
  type AccountEvent,
  type DelegationRecord,
  type DnsRecord,
  generateKey,
  type Item,
  type MemberRole,
  type Meta,
  type Pin,
  type PinStatus,
  type Project,
  type ProjectDomain,
  type ProjectLink,
  type ProjectMember,
  type Scope,
  type ShareRecord,
  type Signer,
  type TrashItem,
  type Version,
  type Webhook,
  walletSigner,
  webCryptoSigner,
} from '#protocol'
export type { EmailChange, EmailChangeOptions } from './account.ts'
export type { Account, Client, Receipt } from './client.ts'
export type { Confirmation, WaitOptions } from './confirmation.ts'
export { type ConnectOptions, connect, type TokenConnectOptions } from './connect.ts'
export type { Car, Content, PackOptions } from './content/pack.ts'
export type { Ability, DelegateOptions, Delegation, TokenOptions } from './delegation.ts'
export { DnsRecordError, type Domains } from './domains.ts'
export { CarportError, type CarportErrorCode } from './errors.ts'
export type { EventOptions, FollowOptions } from './events.ts'
export type { ImportOptions } from './import/import.ts'
export { type ListPinsOptions, listPins, type RemotePin } from './import/pins.ts'
export type { ListOptions } from './items.ts'
export { parseKey } from './key.ts'
export type { Transport } from './net/transport.ts'
export type { FolderEntry, Opened, OpenOptions } from './open/open.ts'
export type { CallOptions, Progress, TransferOptions } from './options.ts'
export type { Page, PageOptions } from './pages.ts'
export type { PinListOptions, PinOptions, Pins, PinWaitOptions } from './pins.ts'
export type { FileChange } from './projects/diff.ts'
export { withoutIgnored } from './projects/ignore.ts'
export type { ProjectChanges, ProjectPageOptions, Projects, PushOptions, VersionLink } from './projects/projects.ts'
export type { Pushed, VersionTerms } from './projects/push.ts'
export { parseReference, type Reference } from './projects/reference.ts'
export type { PushContent } from './projects/source.ts'
export type { PathOptions } from './reading.ts'
export type { ReadLinks, ShareLink, ShareOptions } from './sharing.ts'
export type { Signup } from './signup.ts'
export { openPath, pack } from './standalone.ts'
export type { AddOptions, Stored } from './upload/upload.ts'
export type { NewWebhook, Webhooks } from './webhooks.ts'
