import type { Handler } from 'hono'
import { type Capability, decodeRequest, Link, ResponseWriter, type Result, refuse } from '#protocol'
import { isWellSigned } from '#protocol/verify'
import { clientAddresses, type HttpEnv, MemoryPool, readBody, sendResults, toProtocolError } from '#server'
import { ask } from './ask.ts'
import { checkClaim } from './claim.ts'
import type { VerifierDeps } from './dependencies.ts'
import { VERIFIER_LIMITS } from './limits.ts'

const MiB = 1024 * 1024

/** `POST /`. `onMail` is called when a mail has been queued. */
export function claimRoute(deps: VerifierDeps, onMail: () => void): Handler<HttpEnv> {
  const clientOf = clientAddresses(deps.trustedProxies)
  const memoryPool = new MemoryPool(16 * MiB, 4 * MiB)

  async function run(link: Link, capability: Capability, client: string, requestId: string): Promise<Result> {
    const claim = checkClaim(deps, link, capability)
    if ('can' in claim) return claim
    try {
      const result = await ask(deps, claim, client)
      if (result.can === 'need/confirm') onMail()
      return result
    } catch (thrown) {
      const { message, retryAfter } = toProtocolError(thrown, deps.log, requestId)
      return refuse('unavailable', claim.operation, message, { retryAfter })
    }
  }

  return async (c) => {
    const client = clientOf(c.env?.incoming)
    const memory = memoryPool.budget(client)
    try {
      const body = await readBody(c, VERIFIER_LIMITS.requestBytes, memory)
      const { invocations } = await decodeRequest(body, VERIFIER_LIMITS.operations)
      const results = new ResponseWriter()
      for (const invocation of invocations) {
        const link = new Link(invocation, isWellSigned(invocation))
        for (const capability of invocation.capabilities) {
          results.set(capability, await run(link, capability, client, c.get('requestId')))
        }
      }
      return sendResults(c, results)
    } finally {
      memory.release()
    }
  }
}
