// The pipeline's first steps alone, for a transport that wants to refuse an upload before it reads the body.
import { decodeRequest, LIMITS, type Refusal, refuse } from '#protocol'
import { notIdentified } from '../operations/refusal.ts'
import { type Intent, intentOf } from '../operations/replay.ts'
import { Authoriser } from './authorise.ts'
import { parse } from './parse.ts'
import type { PipelineDeps, Sender } from './pipeline.ts'
import { resourcesOf } from './resources.ts'

/** Whose quota and budgets the operation would be charged to. */
export type Clearance = Pick<Intent<unknown>, 'account' | 'uploader' | 'budgets'>

/** Authorises the first operation of a request, and runs nothing. */
export type Preflight = (body: Uint8Array, sender: Sender) => Promise<Clearance | Refusal>

export function createPreflight(deps: PipelineDeps): Preflight {
  return async (body, sender) => {
    const resources = resourcesOf(sender.memory)
    const request = { body, sender, resources }
    const decoded = await decodeRequest(body, LIMITS.operations, resources.pause, resources.allowance)
    const parsed = await parse(decoded, request, deps.kept)
    const [call] = await (await Authoriser.open(deps, parsed, request)).authorise(parsed.batches[0]?.slice(0, 1) ?? [])
    if (!call) return refuse('invalid', {}, 'The request has no operation.')
    if ('can' in call) return call
    const intent = intentOf(call, deps.now())
    return intent.account ? intent : notIdentified(call.op)
  }
}
