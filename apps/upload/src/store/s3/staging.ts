import type { Readable } from 'node:stream'
import { CopyObjectCommand } from '@aws-sdk/client-s3'
import { CAR_TYPE, HOUR } from '#protocol'
import type { ByteSink } from '../blob.ts'
import { type StagedObject, StagedObjectChanged, type Staging, type StagingKey, type TemporaryData } from '../store.ts'
import { absent, blobKey, transferTimeout } from './calls.ts'
import type { Objects } from './objects.ts'

const STAGED = /^staging\/([0-9a-f]{64})\/([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/

export const stagingKey = ({ digest, upload }: StagingKey): string => `staging/${digest}/${upload}`

export class S3Staging implements Staging {
  readonly #objects: Objects

  constructor(objects: Objects) {
    this.#objects = objects
  }

  stat(upload: StagingKey): Promise<StagedObject | undefined> {
    return this.#objects.stat(stagingKey(upload))
  }

  async copy(upload: StagingKey, blob: string, size: number, sink: ByteSink): Promise<void> {
    const { client, Bucket } = this.#objects
    const copy = new CopyObjectCommand({
      Bucket,
      Key: blobKey(blob),
      CopySource: `${Bucket}/${stagingKey(upload)}`,
      // The uploader chose the staged object's headers, such as an encoding or a redirect.
      MetadataDirective: 'REPLACE',
      ContentType: CAR_TYPE,
    })
    if (!(await client.send(copy, transferTimeout(size)).catch(absent))) {
      if (await this.stat(upload)) throw new Error('The store has a staged object, but does not find it for a copy')
      throw new StagedObjectChanged()
    }
    const chunks = await this.#objects.get(blobKey(blob), transferTimeout(size).abortSignal)
    if (!chunks) throw new Error('The store lacks an object that it has just copied')
    let seen = 0
    for await (const chunk of chunks) {
      seen += chunk.length
      if (seen > size) throw new StagedObjectChanged()
      await sink([chunk])
    }
  }

  read(upload: StagingKey, size: number): Promise<Readable | undefined> {
    return this.#objects.get(stagingKey(upload), transferTimeout(size).abortSignal)
  }

  remove(upload: StagingKey): Promise<void> {
    return this.#objects.remove(stagingKey(upload))
  }

  async *listTemporary(): AsyncGenerator<TemporaryData> {
    for await (const { Key = '', LastModified } of this.#objects.list('staging/')) {
      const [, digest, upload] = STAGED.exec(Key) ?? []
      if (!digest || !upload || !LastModified) continue
      yield {
        staged: { digest, upload },
        expires: LastModified.getTime() + HOUR,
        remove: () => this.#objects.remove(Key),
      }
    }
  }
}
