import {
  GetBucketLifecycleConfigurationCommand,
  GetBucketVersioningCommand,
  type LifecycleRule,
  type S3Client,
} from '@aws-sdk/client-s3'
import type { OldVersions } from '../store.ts'
import { hasCode, shortTimeout, statusOf } from './calls.ts'

function expires(rule: LifecycleRule, folder: string): boolean {
  const { Prefix = rule.Prefix ?? '', And, ...narrowing } = rule.Filter ?? {}
  const { Prefix: prefix = Prefix, ...more } = And ?? {}
  const isNarrowed = Object.values({ ...narrowing, ...more }).some((value) => [value].flat().some(Boolean))
  return rule.Status === 'Enabled' && !!rule.NoncurrentVersionExpiration && folder.startsWith(prefix) && !isNarrowed
}

/** The keys need no right to these calls, and not every server has them. */
function unanswered(error: unknown): undefined {
  if (![400, 403, 404, 405, 501].includes(statusOf(error) ?? 0)) throw error
  return undefined
}

/** What becomes of an object that is deleted. `undefined` if the bucket will not say. */
export async function oldVersions(client: S3Client, Bucket: string): Promise<OldVersions | undefined> {
  const versioning = await client.send(new GetBucketVersioningCommand({ Bucket }), shortTimeout()).catch(unanswered)
  if (versioning?.Status !== 'Enabled') return versioning && 'none'
  const rules = await client.send(new GetBucketLifecycleConfigurationCommand({ Bucket }), shortTimeout()).then(
    ({ Rules = [] }) => Rules,
    (error) => (hasCode(error, 'NoSuchLifecycleConfiguration') ? [] : unanswered(error)),
  )
  if (!rules) return 'unknown'
  return ['blobs/', 'staging/'].every((folder) => rules.some((rule) => expires(rule, folder))) ? 'expire' : 'kept'
}
