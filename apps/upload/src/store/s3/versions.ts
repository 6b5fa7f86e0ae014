import {
  GetBucketLifecycleConfigurationCommand,
  GetBucketVersioningCommand,
  type LifecycleRule,
  type S3Client,
} from '@aws-sdk/client-s3'
import { hasCode, promptly, statusOf } from './calls.ts'

/** `kept`: deleted objects stay for ever. `unknown`: the bucket keeps versions, and will not tell its rules. */
export type OldVersions = 'none' | 'expire' | 'kept' | 'unknown'

function expires(rule: LifecycleRule, folder: string): boolean {
  const { Prefix = rule.Prefix ?? '', And, ...narrowing } = rule.Filter ?? {}
  const { Prefix: prefix = Prefix, ...more } = And ?? {}
  const isNarrowed = Object.values({ ...narrowing, ...more }).some((value) => [value].flat().some(Boolean))
  return rule.Status === 'Enabled' && !!rule.NoncurrentVersionExpiration && folder.startsWith(prefix) && !isNarrowed
}

/** The keys need no right to these calls, and not every server has them. */
function untold(error: unknown): undefined {
  if (![400, 403, 404, 405, 501].includes(statusOf(error) ?? 0)) throw error
  return undefined
}

/** What becomes of an object that is deleted. `undefined` if the bucket will not say. */
export async function oldVersions(client: S3Client, Bucket: string): Promise<OldVersions | undefined> {
  const versioning = await client.send(new GetBucketVersioningCommand({ Bucket }), promptly()).catch(untold)
  if (versioning?.Status !== 'Enabled') return versioning && 'none'
  const rules = await client.send(new GetBucketLifecycleConfigurationCommand({ Bucket }), promptly()).then(
    ({ Rules = [] }) => Rules,
    (error) => (hasCode(error, 'NoSuchLifecycleConfiguration') ? [] : untold(error)),
  )
  if (!rules) return 'unknown'
  return ['blobs/', 'staging/'].every((folder) => rules.some((rule) => expires(rule, folder))) ? 'expire' : 'kept'
}
