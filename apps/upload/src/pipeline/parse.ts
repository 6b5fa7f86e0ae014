// From a decoded request to its operations, with every token that they rest on loaded and verified.
import {
  type Capability,
  cidText,
  type DecodedRequest,
  type Link,
  type Operation,
  parseOperation,
  type Refusal,
  type Terms,
  type Ucan,
} from '#protocol'
import type { AuthQuery } from '../database/auth-state.ts'
import type { KeptUcans } from '../database/kept-ucans.ts'
import type { Definition, Proofs } from '../operations/operation.ts'
import { OPERATIONS } from '../operations/table.ts'
import { followable, ProofLoader } from './proof-loader.ts'
import type { Request } from './scheduler.ts'

export interface Invoked {
  op: Operation
  definition: Definition
  terms: Terms
  invocation: Link
  /** The operation's position in its invocation. */
  index: number
}

export type Task = { capability: Capability } & ((Invoked & { refusal?: undefined }) | { refusal: Refusal })

export interface ParsedRequest {
  /** The operations in order, in the groups in which they run. */
  batches: Task[][]
  proofs: Proofs
  query: AuthQuery
  /** The bytes of all tokens, sent or left out. */
  bytes: number
}

/** Long enough to share a transaction's cost, short enough that other clients get their turn in the ledger. */
const LONGEST_BATCH = 250

function taskOf(capability: Capability, invocation: Link, index: number): Task {
  const definition = OPERATIONS.get(capability.can)
  const parsed = parseOperation(capability, definition?.fields)
  if (parsed.refusal) return { capability, refusal: parsed.refusal }
  return {
    capability,
    op: parsed.operation,
    terms: parsed.terms,
    definition: definition as Definition,
    invocation,
    index,
  }
}

export async function parse(
  decoded: DecodedRequest,
  { body, resources }: Request,
  kept: KeptUcans,
): Promise<ParsedRequest> {
  const loader = new ProofLoader(kept, resources)
  const invocations = new Map<Ucan, Link>()
  const dids = new Set<string>()
  const wanted = new Set<string>()
  const batches: Task[][] = []
  let open: Task[] | undefined

  for (const ucan of decoded.invocations) {
    const invocation = invocations.get(ucan) ?? loader.check(ucan)
    invocations.set(ucan, invocation)
    for (const id of followable(invocation)) wanted.add(id)
    for (const [index, capability] of ucan.capabilities.entries()) {
      const task = taskOf(capability, invocation, index)
      const alone = !task.refusal && typeof task.definition.handler === 'function'
      if (!open || alone || open.length === LONGEST_BATCH) {
        open = []
        batches.push(open)
      }
      open.push(task)
      if (alone) open = undefined
      if (!task.refusal) {
        const { op, definition } = task
        dids.add(op.with)
        const token = definition.token?.(op) ?? definition.proof?.(op)
        if (token) wanted.add(cidText(token))
      }
      if (index % 128 === 127) await resources.pause()
    }
    await resources.pause()
  }

  await loader.load(wanted, decoded.blocks)
  return {
    batches,
    proofs: loader.proofs,
    query: { invocations: [...invocations.values()], proofs: loader.links(), dids },
    bytes: body.length + loader.loaded,
  }
}
