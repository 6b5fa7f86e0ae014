import { setTimeout as sleep } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import type { Log, Settings } from '#server'
import { announce } from './announce.ts'
import type { Component } from './components.ts'
import { openLog } from './output.ts'
import { type Cleanups, startParts } from './start.ts'

/** Whatever hangs, the process ends before Docker's SIGKILL. The apps lose nothing by that, as by any crash. */
const stopDeadline = 9000

/** Runs one part, or all, until a signal asks for the end. */
export async function serve(settings: Settings, only: Component | undefined): Promise<void> {
  // On a machine with much memory, V8 otherwise lets the heap grow to four times what is in use before it collects.
  setFlagsFromString('--heap-growing-percent=40')
  const log = openLog(settings.logLevel)
  // The handlers stay, since under npm one Ctrl-C arrives twice.
  const signalled = new Promise<string>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve(signal))
  })
  // Node's own report would print the error's properties, which can hold secrets.
  process.on('uncaughtException', (err) => {
    log.fatal({ err }, 'Carport ends on an unexpected error')
    process.exit(1)
  })
  // A terminal that has been closed must not interrupt the shutdown.
  process.stdout.on('error', () => {})

  const running: Component[] = only
    ? [only]
    : settings.mail.builtInSink
      ? ['upload', 'verifier', 'sink']
      : ['upload', 'verifier']
  const cleanups: Cleanups = []
  const stopped = async (): Promise<void> => {
    const late = sleep(stopDeadline, true, { ref: false })
    if (await Promise.race([unwind(cleanups, log), late])) log.warn('some work did not end in time, and was cut off')
  }
  try {
    // A signal lets the start finish first, unless that hangs.
    const starting = startParts(settings, running, log, cleanups).then(() => announce(settings, running, log))
    await Promise.race([starting, signalled.then(() => sleep(stopDeadline, undefined, { ref: false }))])
    log.info({ signal: await signalled }, 'stopping')
  } finally {
    await stopped()
  }
  process.exit(0)
}

async function unwind(cleanups: Cleanups, log: Log): Promise<void> {
  for (const cleanup of cleanups.toReversed())
    await cleanup().catch((err) => log.warn({ err }, 'a part failed to stop'))
}
