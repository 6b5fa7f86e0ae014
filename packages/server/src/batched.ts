const GATHER_MS = 20

interface Waiting<In, Out> {
  input: In
  weight: number
  resolve(output: Out): void
  reject(error: unknown): void
}

/**
 * Serves all callers that are waiting with one call of `run`, up to `most` in weight. Runs take turns; with
 * `overlap`, a full one may begin beside another. No call joins a run that has begun, so each caller sees all that was
 * committed before it called.
 */
export function batched<In, Out>(
  run: (inputs: In[]) => Promise<Out[]>,
  weigh: (input: In) => number,
  most: number,
  { overlap = false } = {},
): (input: In) => Promise<Out> {
  const queue: Waiting<In, Out>[] = []
  let queued = 0
  let running = 0
  let isGathering = false

  function schedule(): void {
    const mayRun = running === 0 || (overlap && running === 1 && queued >= most)
    if (isGathering || queue.length === 0 || !mayRun) return
    isGathering = true
    gather(performance.now() + GATHER_MS, 0)
  }

  /** Lets requests join for as long as each turn of the event loop brings more. On a quiet server that is no wait. */
  function gather(until: number, seen: number): void {
    setImmediate(() => {
      if (queue.length > seen && performance.now() < until) gather(until, queue.length)
      else void next()
    })
  }

  async function next(): Promise<void> {
    let weight = 0
    const over = queue.findIndex((waiting, index) => {
      weight += waiting.weight
      return index > 0 && weight > most
    })
    const batch = queue.splice(0, over < 0 ? queue.length : over)
    for (const waiting of batch) queued -= waiting.weight
    isGathering = false
    running++
    schedule()
    try {
      const outputs = await run(batch.map(({ input }) => input))
      for (const [index, output] of outputs.entries()) batch[index]?.resolve(output)
    } catch (error) {
      for (const { reject } of batch) reject(error)
    }
    running--
    schedule()
  }

  return (input) =>
    new Promise((resolve, reject) => {
      const weight = weigh(input)
      queue.push({ input, weight, resolve, reject })
      queued += weight
      schedule()
    })
}
