import { Worker } from 'node:worker_threads'

const WATCH = `
const { workerData: { progress, name, timeout } } = require('node:worker_threads')
for (;;) {
  const index = Atomics.load(progress, 0)
  Atomics.wait(progress, 0, index, timeout)
  if (Atomics.load(progress, 0) !== index) continue
  require('node:fs').writeSync(2, name + ' hangs on input ' + index + '\\n')
  process.kill(process.pid, 'SIGKILL')
}`

/** A loop without end never lets a test's timeout fire, so another thread watches, names the input and ends the run. */
export function watchdog(name: string) {
  const progress = new Int32Array(new SharedArrayBuffer(4))
  const worker = new Worker(WATCH, { eval: true, workerData: { progress, name, timeout: 60_000 } })
  return { at: (index: number) => Atomics.store(progress, 0, index), stop: () => worker.terminate() }
}
