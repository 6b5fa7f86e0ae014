// Runs the root fields of one GraphQL request, in order, within the limits of one request of the protocol.
import { GraphQLError, type GraphQLResolveInfo, Kind, type SelectionNode } from 'graphql'
import { LIMITS, malformed, ProtocolError, tooLarge } from '#protocol'
import { type Log, type MemoryBudget, toProtocolError } from '#server'
import type { Definition } from '../../operations/operation.ts'
import { type Caller, type InvokeDeps, invoke, type PlainResult } from '../api/invoke.ts'
import type { Json } from '../api/plain-json.ts'
import type { Runner } from './schema.ts'

export type RunnerDeps = InvokeDeps & { log: Log }

/** `hasChanged` tells whether a mutation has taken effect. */
export type RequestRunner = Runner & { hasChanged(): boolean }

const BYTES_PER_VALUE = 32
const RESPONSE_FULL = `The response would have more than ${LIMITS.responseBytes} bytes. Ask for less at once.`

/** About the bytes that these selections make of a value, or a number above `max`. Aliases can multiply a result. */
function sizeOf(value: unknown, selections: readonly SelectionNode[], info: GraphQLResolveInfo, max: number): number {
  let size = 0
  for (const row of Array.isArray(value) ? value : [value]) {
    for (const node of selections) {
      if (size > max) return size
      const inner = node.kind === Kind.FRAGMENT_SPREAD ? info.fragments[node.name.value] : node
      const below = inner?.selectionSet?.selections
      const own = node.kind === Kind.FIELD ? (row as Json | undefined)?.[node.name.value] : row
      size += node.kind === Kind.FIELD ? (node.alias ?? node.name).value.length + 4 : 1
      size += below ? sizeOf(own, below, info, max - size) : (JSON.stringify(own)?.length ?? 24)
    }
  }
  return size
}

function errorOf({ can, message, ...details }: PlainResult): GraphQLError {
  return new GraphQLError(String(message), { extensions: { code: can.slice('error/'.length), can, ...details } })
}

/** `memory` is charged with the response as it grows. */
export function createRunner(deps: RunnerDeps, caller: Caller, memory: MemoryBudget, gone: AbortSignal): RequestRunner {
  let requestBytes = 0
  let responseBytes = 0
  let changed = false
  /** Once this is set, the operations that are left do not run. */
  let halt: ProtocolError | undefined
  let last: Promise<unknown> = Promise.resolve()

  /** A plain copy, counted as it is made: one variable can stand in many places. */
  function countedCopy(value: unknown, depth: number): unknown {
    requestBytes += typeof value === 'string' ? 1 + value.length : BYTES_PER_VALUE
    if (requestBytes > LIMITS.requestBytes) tooLarge(`The fields come to more than ${LIMITS.requestBytes} bytes.`)
    if (depth > LIMITS.nesting) malformed(`A variable nests deeper than ${LIMITS.nesting} levels.`)
    if (typeof value !== 'object' || value === null) return value
    const copy = (inner: unknown): unknown => countedCopy(inner, depth + 1)
    if (Array.isArray(value)) return value.map(copy)
    return Object.fromEntries(Object.entries(value).map(([name, inner]) => [copy(name), copy(inner)]))
  }

  async function attempt(definition: Definition, fields: Json, info: GraphQLResolveInfo): Promise<PlainResult> {
    if (gone.aborted) throw new ProtocolError('unavailable', 'The client has gone.')
    const result = await invoke(deps, caller, definition, countedCopy(fields, 0) as Json)
    changed ||= definition.mutates && !result.can.startsWith('error/')

    const selections = info.fieldNodes.flatMap(({ selectionSet }) => selectionSet?.selections ?? [])
    const size = sizeOf(result, selections, info, LIMITS.responseBytes - responseBytes)
    responseBytes += size
    if (responseBytes > LIMITS.responseBytes) tooLarge(RESPONSE_FULL)
    // The result of a mutation is always sent. A read is refused when memory is short.
    if (definition.mutates) memory.hold(size)
    else memory.take(size)
    return result
  }

  async function run(definition: Definition, fields: Json, info: GraphQLResolveInfo): Promise<Json> {
    if (halt) throw errorOf({ ...halt.toJSON(), message: `This operation was not run. ${halt.message}` })
    const result = await attempt(definition, fields, info).catch((thrown) => {
      const error = toProtocolError(thrown, deps.log, caller.requestId)
      if (error.code !== 'malformed') halt = error
      return error.toJSON()
    })
    if (result.can.startsWith('error/')) throw errorOf(result)
    return result
  }

  return {
    hasChanged: () => changed,
    // The library would start all fields of a query at once.
    run(definition, fields, info) {
      const result = last.then(() => run(definition, fields, info))
      last = result.catch(() => {})
      return result
    },
  }
}
