// Hands permitted operations to their handlers.
import type { Operation, Refusal } from '#protocol'
import type { Change } from '../ledger/ledger.ts'
import type { OperationDeps } from '../operations/dependencies.ts'
import type { Answer, BatchHandler } from '../operations/operation.ts'
import type { Permitted } from './authorise.ts'

type Batch = BatchHandler<Operation, unknown>

/** The calls of one handler, and where each stands among the changes. */
interface Group {
  calls: Permitted[]
  positions: number[]
}

/** A batch is one operation that runs alone, or a sequence of changes that the ledger commits together, in order. */
export async function run(deps: OperationDeps, batch: (Permitted | Refusal)[]): Promise<Answer[]> {
  const answers: Answer[] = batch.map((verdict) => ('can' in verdict ? verdict : undefined))
  const groups = new Map<Batch, Group>()
  /** Where each change stands in the batch, which has refusals too. */
  const origins: number[] = []
  for (const [position, call] of batch.entries()) {
    if ('can' in call) continue
    const { handler } = call.definition
    if (typeof handler === 'function') {
      answers[position] = await handler(deps, call)
      continue
    }
    const group = groups.get(handler) ?? { calls: [], positions: [] }
    groups.set(handler, group)
    group.calls.push(call)
    group.positions.push(origins.push(position) - 1)
  }

  const changes: Change<unknown>[] = []
  for (const [handler, { calls, positions }] of groups) {
    for (const [index, change] of (await handler.changes(deps, calls)).entries())
      changes[positions[index] as number] = change
  }
  const outcomes = await deps.ledger(changes)

  for (const [handler, { calls, positions }] of groups) {
    const own = positions.map((position) => outcomes[position])
    for (const [index, answer] of (await handler.answers(deps, calls, own)).entries())
      answers[origins[positions[index] as number] as number] = answer
  }
  return answers
}
