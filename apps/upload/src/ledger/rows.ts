// The ledger's model: its rows, as they are in memory while a transaction has them locked.
import type { Meta } from '#protocol'

/** One content in one account. */
export interface Target {
  account: string
  digest: string
}

export interface Account {
  id: string
  limit: number
  blocked: boolean
  used: number
  reserved: number
  /** The number of its pending uploads. */
  pending: number
  /** The number of operations that its idempotency records cover. */
  recordedOperations: number
  urlBytes: number
  urlsSince: number
  /** The bytes of its evictable trash entries. */
  trashed: number
}

/** All that one account has of one content. An upload exists beside an item only to replace damaged bytes, or for a token of scope `own` to prove that it has them. */
export interface Holding {
  account: Account
  digest: string
  item?: Item
  /** By uploader. */
  uploads: Map<string, Upload>
  trash?: TrashEntry
}

/** The uploader that stands for all keys of the account. Any other is the identity of a delegation. */
export const OWNER = ''

/** The key of an upload that only reserves bytes, and that no list shows. */
export const NO_KEY = 0

/** How an item or an upload appears in the list of one key. */
export interface Listing {
  /** Its position in lists. Null until the row has been inserted. */
  seq: number | null
  name: string | null
  added: number
}

/** Who adds something, and with what `meta`. */
export interface Origin {
  uploader: string
  /** For events: a key's DID, or a token's ID. */
  by?: string
  /** The identities and the IDs of the delegations that it acts under. */
  tokens: readonly string[]
  /** Whether it has the scope `own`, and so must send the bytes of what is not public. */
  own: boolean
  meta?: Meta
}

/** One uploader's part in an item or an upload. It is replaced, never modified. */
export interface Addition extends Readonly<Origin> {
  /** Its position in searches. Null until the row has been inserted. */
  readonly seq: number | null
  readonly name: string | null
  readonly added: number
}

interface Added {
  uploader: string
  private: boolean
  /** The budgets that its size is charged to, beside the quota. */
  budgets: readonly Budget[]
  /** By key. Each is a row of the table `holdings`. */
  listings: Map<number, Listing>
}

/** Stored content. It is charged once, however many keys list it. */
export interface Item extends Added {
  size: number
  /** Since when the account has held it without interruption. */
  stored: number
  /** Earliest first. Empty if only keys of the account have added it, without `meta`. */
  additions: readonly Addition[]
}

/** An Add that waits for its bytes. */
export interface Upload extends Added {
  id: string
  size: number | null
  /** The ID of its upload in parts, while one is under way. */
  parts: string | null
  expires: number
  /** When a background job next polls it. */
  due: number
  /** The size of bytes that arrived and did not fit. */
  overflow: number | null
  /** Absent if a key has opened it for its own list, without `meta`. */
  addition?: Addition
}

/** The earliest listing of a removed item. While the account holds the item, `removed` is null and this is only history. */
export interface TrashEntry extends Listing {
  key: number
  size: number
  private: boolean
  /** When the account first had the bytes. */
  stored: number
  removed: number | null
  /** Until then nothing evicts it. */
  keptUntil: number
  /** Whether that time has passed, so that it stays only while the trash is within the quota. */
  evictable: boolean
  /** What a Restore gives back. Null if only keys of the account had added it, without `meta`. */
  additions: readonly Addition[] | null
}

/** Verified bytes in the store. */
export interface Content {
  digest: string
  size: number
  blob: string
  damaged: boolean
  /** How many hold it, how many of those do so privately, and how many have it in their trash. */
  holders: number
  privateHolders: number
  trashed: number
  /** All who hold it in public are being deleted, so it counts as private. */
  withheld?: boolean
  /** Since when no one holds it. */
  unheld: number | null
  /** Whether this transaction creates it. */
  isNew?: boolean
}

/** What a delegation with a `budget`, and all below it, has stored or pending. */
export interface Budget {
  account: string
  identity: string
  budget: number
  used: number
}

/** Identifies an operation by its invocation and its position in it. */
export interface IdempotencyKey {
  identity: string
  index: number
  /** The number of operations in the invocation. */
  operations: number
  expires: number
}

/** The operations of one invocation that have taken effect for one key. */
export interface IdempotencyRecord {
  key: number
  identity: string
  /** Bit n stands for operation n. */
  bitmap: Buffer
  count: number
  expires: number
}
