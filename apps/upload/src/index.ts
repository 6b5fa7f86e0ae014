import type { S3Options } from './store/s3/s3-store.ts'
import type { BlobStore } from './store/store.ts'

export { createUploadService } from './service.ts'
export { openDiskStore } from './store/disk/disk-store.ts'
export type { BlobStore } from './store/store.ts'

/** The AWS SDK takes long to load, so only those who use it wait for that. */
export async function openS3Store(options: S3Options): Promise<BlobStore> {
  return (await import('./store/s3/s3-store.ts')).S3Store.open(options)
}
