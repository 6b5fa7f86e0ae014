// The limits on content, the same for the service and its clients.
const MiB = 1024 * 1024

/** The service reads a larger block only in pieces, so it can be a file's leaf but cannot have links. */
export const MAX_BLOCK_BYTES = 4 * MiB
/** A client holds a block of up to this size in memory. */
export const MAX_CLIENT_BLOCK_BYTES = 128 * MiB
/** DAG-CBOR and DAG-JSON are decoded in one go, which takes tens of times their size. */
export const MAX_DOCUMENT_BYTES = 2 * MiB
/** CIDs go into HTTP headers. */
export const MAX_CID_BYTES = 512
/** The most bytes that an identity CID may hold, as in Kubo. */
export const MAX_IDENTITY_BYTES = 128
export const MAX_NAME_BYTES = 1024
export const MAX_SHARD_FANOUT = 1024
/** Levels of blocks within one file or one sharded folder. Packers reach an exabyte with ten. */
export const MAX_BLOCK_DEPTH = 512
/** Levels of folders that are read. No path on Linux has more. */
export const MAX_READ_DEPTH = 2048
/** Names in a path that is packed. */
export const MAX_PACK_DEPTH = 256
/** What a walk may hold in memory, unless its reader is given a budget of its own. */
export const MAX_WALK_MEMORY = 256 * MiB
