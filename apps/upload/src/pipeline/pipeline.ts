// The steps of every request, whatever the transport: decode, parse, authorise, run, encode.
import type { Registry } from 'prom-client'
import { decodeRequest, LIMITS, type ResponseWriter } from '#protocol'
import type { Log } from '#server'
import type { OperationDeps } from '../operations/dependencies.ts'
import { Authoriser, type AuthoriserDeps } from './authorise.ts'
import { createGuard } from './guard.ts'
import { parse } from './parse.ts'
import { countResults, Results } from './results.ts'
import { run } from './run.ts'
import { createScheduler, type Request, type Sender } from './scheduler.ts'

export type { Sender }

export interface PipelineDeps extends OperationDeps, AuthoriserDeps {
  log: Log
  metrics: Registry
}

/** Throws if no operation has run; after that, a failure is the result of the operations that it hit. */
export type Pipeline = (body: Uint8Array, sender: Sender) => Promise<ResponseWriter>

export function createPipeline(deps: PipelineDeps): Pipeline {
  const count = countResults(deps.metrics)

  async function answer(request: Request): Promise<ResponseWriter> {
    const { body, resources } = request
    const decoded = await decodeRequest(body, LIMITS.operations, resources.pause, resources.allowance)
    const parsed = await parse(decoded, request, deps.kept)
    const authoriser = await Authoriser.open(deps, parsed, request)
    const results = new Results(request.sender.memory)
    const guard = createGuard(request, results, deps.log)

    for (const batch of parsed.batches) {
      const answers = await guard(batch, async () => run(deps, await authoriser.authorise(batch)))
      results.add(batch, answers)
    }

    count(results)
    await authoriser.keepProofs()
    return results.response
  }

  return createScheduler(answer, deps.now)
}
