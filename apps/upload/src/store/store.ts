import type { DiskStore } from './disk/disk-store.ts'
import type { S3Store } from './s3/s3-store.ts'

/** On disk the service receives and serves the bytes itself; on S3 clients go to the bucket. */
export type BlobStore = DiskStore | S3Store
