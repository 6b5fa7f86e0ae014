import { setTimeout as sleep } from 'node:timers/promises'
import type { Log } from '#server'
import { freePort } from '../free-port.ts'
import { clusterUrl, prepareCluster } from './cluster.ts'
import { readPostmaster, startPostmaster } from './postmaster.ts'

export interface EmbeddedPostgres {
  url: string
  stop(): Promise<void>
}

interface Options {
  connections?: number
  /** The folder of the Postgres programs, if the operator chose one. */
  binaries?: string | undefined
}

/** Runs Postgres on the files in `folder`, made if need be, and keeps it running. Only one process may do so at a time. */
export async function startPostgres(
  folder: string,
  log: Log,
  { connections = 100, binaries }: Options = {},
): Promise<EmbeddedPostgres> {
  const cluster = await prepareCluster(folder, binaries)
  let port = 0
  const startOnFreePort = async (): ReturnType<typeof startPostmaster> => {
    port = await freePort()
    return startPostmaster(cluster, port, connections)
  }
  // The port may have been taken meanwhile, or the workers of a killed Postgres may need a moment to notice.
  let program = await startOnFreePort().catch(() => sleep(1000).then(startOnFreePort))
  let stopped = false

  const supervising = (async () => {
    for (await program.ended; !stopped; await program.ended) {
      log.error('the embedded database ended, and is being started again')
      await sleep(1000)
      try {
        program = await startPostmaster(cluster, port, connections)
        if (stopped) program.child.kill('SIGINT')
      } catch (err) {
        log.error({ err }, 'the embedded database did not start')
      }
    }
  })()

  return {
    url: await clusterUrl(folder, port),
    stop() {
      stopped = true
      program.child.kill('SIGINT')
      return supervising
    },
  }
}

/** The address of the Postgres that another process runs on `folder`, once it is ready. */
export async function runningPostgresUrl(folder: string): Promise<string | undefined> {
  const { port, ready } = await readPostmaster(folder)
  return ready ? clusterUrl(folder, port) : undefined
}
