const KiB = 1024
const MiB = 1024 * KiB

/** The limits that are the same on every Carport. Both apps publish theirs at `GET /info`. */
export const LIMITS = {
  requestBytes: 8 * MiB,
  operations: 10_000,
  /** CBOR values in all blocks of a request: decoded, a one-byte value takes dozens of bytes. */
  requestValues: 1_000_000,
  /** In one block, which is decoded without a pause. 10,000 Adds with every field have 200,000. */
  tokenValues: 250_000,
  /** What a link and a block count as, of those values: a CID of a few bytes takes a kilobyte of memory. */
  linkValues: 8,
  blockValues: 24,
  nesting: 64,
  proofBytes: 64 * KiB,
  pathLinks: 32,
  tokenProofs: 64,
  /** Checking one takes twenty times as long as checking an Ed25519 signature. */
  walletSignatures: 1000,
  responseBytes: 16 * MiB,
  contentBytes: 4096 * MiB,
  nameCharacters: 255,
  metaPairs: 32,
  /** Of its keys and values together, in UTF-8. */
  metaBytes: 4 * KiB,
  pinOrigins: 20,
  pageItems: 1000,
} as const

export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR
export const YEAR = 365 * DAY

/** How far two clocks may differ. */
export const CLOCK_ALLOWANCE = MINUTE
