import { eq } from 'drizzle-orm'
import { CAR_TYPE, decodeResponse, isRefusal, printable, type Refusal, type Result, unarchive } from '#protocol'
import type { VerifierDeps } from '../dependencies.ts'
import { type Confirmation, confirmations } from '../schema.ts'
import type { Attempt } from './worker.ts'

const TRANSIENT: Result['can'][] = ['error/unavailable', 'error/rate-limit', 'error/too-early']

/** Returns the upload service's refusal, if it is permanent. Throws if the attestation should be sent again. */
async function post(url: string, attestation: Uint8Array, signal: AbortSignal): Promise<Refusal | undefined> {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': CAR_TYPE },
    body: new Uint8Array(attestation),
    redirect: 'error',
    signal,
  })
  const body = new Uint8Array(await response.arrayBuffer())
  // Any other status may be a proxy's, which says nothing about the attestation.
  if (response.status !== 200) throw new Error(`The upload service answered with status ${response.status}`)
  const [result] = unarchive(attestation).capabilities.map(decodeResponse(body).result)
  if (result?.can.startsWith('ok/')) return undefined
  if (isRefusal(result) && !TRANSIENT.includes(result.can)) return result
  throw new Error(`The upload service answered with ${result?.can ?? 'no result'}`)
}

/** Posts the attestation to the upload service, so that it takes effect even if the device that asked is gone. */
export function attestationAttempt({
  database: { orm },
  service,
  log,
  now,
}: Pick<VerifierDeps, 'database' | 'service' | 'log' | 'now'>): Attempt {
  return async ({ confirmation: { id, attestation } }, signal) => {
    const record = (delivery: Confirmation['delivery'], refusal?: string) =>
      orm.update(confirmations).set({ delivery, refusal }).where(eq(confirmations.id, id))

    if (!attestation) return 'obsolete'
    if (now() > (unarchive(attestation).expires ?? 0)) {
      log.warn('an attestation expired before the upload service took it')
      await record('refused', 'The upload service could not be reached for a day.')
      return 'obsolete'
    }
    const refusal = await post(service.internalUrl, attestation, signal).catch(async (error: unknown) => {
      await record('delayed')
      throw error
    })
    if (!refusal) {
      await record('done')
      return 'done'
    }
    log.warn({ result: refusal.can, key: refusal.with }, 'the upload service permanently refused an attestation')
    await record('refused', printable(String(refusal.message), 500))
    return 'refused'
  }
}
