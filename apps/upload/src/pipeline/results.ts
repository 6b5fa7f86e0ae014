import { Counter, type Registry } from 'prom-client'
import { ProtocolError, type Refusal, ResponseWriter, refuse } from '#protocol'
import type { MemoryBudget } from '#server'
import type { Answer } from '../operations/operation.ts'
import { VERIFYING } from '../operations/store/need-upload.ts'
import type { Task } from './parse.ts'

export function failed(task: Task, { code, message, retryAfter }: ProtocolError): Refusal {
  return task.refusal ?? refuse(code, task.op, message, retryAfter ? { retryAfter } : undefined)
}

/** The response to one request, charged to its memory budget as it grows. */
export class Results {
  readonly response = new ResponseWriter()
  readonly counts = new Map<string, number>()
  readonly #memory: MemoryBudget

  constructor(memory: MemoryBudget) {
    this.#memory = memory
  }

  add(batch: Task[], answers: Answer[]): void {
    for (const [index, task] of batch.entries()) this.#add(task, answers[index])
  }

  #add(task: Task, answer: Answer): void {
    const [result, token] = Array.isArray(answer) ? answer : [answer]
    const name = result && VERIFYING in result ? 'verifying' : (result?.can ?? 'ok/remove')
    // These can be far larger than what asked for them. They changed nothing, so they can be replaced by an error when memory is short.
    const isExpendable =
      name === 'error/proof-missing' || (!task.refusal && !task.definition.mutates && name.startsWith('ok/'))
    try {
      this.response.set(task.capability, result, token, isExpendable ? this.#memory.take : this.#memory.hold)
      this.counts.set(name, (this.counts.get(name) ?? 0) + 1)
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error
      this.#add(task, failed(task, error))
    }
  }
}

export function countResults(metrics: Registry): (results: Results) => void {
  const operations = new Counter({
    name: 'carport_upload_operations_total',
    help: 'Operations, by their result',
    labelNames: ['result'],
    registers: [metrics],
  })
  return ({ counts }) => {
    for (const [result, count] of counts) operations.inc({ result }, count)
  }
}
