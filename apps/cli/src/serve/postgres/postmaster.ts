import { execFile } from 'node:child_process'
import { readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { errorCode, SetupError } from '#server'
import { type Cluster, dataName, type Program, pathFor, runProgram } from './cluster.ts'

// The shell becomes Postgres, and leaves behind a watcher on our end of the pipe. The pipe closes however we end,
// even by `kill -9`, and Postgres then gets its signal for a fast, clean shutdown.
const tied = 'exec 4<&0; (read -r _ <&4; kill -INT $$; exit 0) 2>/dev/null & exec "$@" </dev/null 4<&-'

const pidFile = (folder: string): string => join(folder, dataName, 'postmaster.pid')

/** What the Postgres that runs, or last ran, on the cluster in `folder` says of itself. */
export async function readPostmaster(folder: string): Promise<{ pid: number; port: number; ready: boolean }> {
  const lines = (await readFile(pidFile(folder), 'utf8').catch(() => '')).split('\n')
  return { pid: Number(lines[0]), port: Number(lines[3]), ready: lines[7]?.trim() === 'ready' }
}

/** Resolves once Postgres accepts connections, which after a crash is when its recovery is done. */
export async function startPostmaster(cluster: Cluster, port: number, connections: number): Promise<Program> {
  await clearPredecessor(cluster.folder)
  // On the command line, so that no configuration file can undo them.
  const settings = {
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    max_connections: connections,
    fsync: 'on',
    synchronous_commit: 'on',
  }
  const postgres = join(cluster.binaries, 'postgres')
  const args = [
    '-D',
    pathFor(cluster, dataName),
    ...Object.entries(settings).map(([key, value]) => `--${key}=${value}`),
  ]
  const program =
    process.platform === 'win32'
      ? runProgram(cluster, postgres, args)
      : runProgram(cluster, '/bin/sh', ['-c', tied, 'carport-postgres', postgres, ...args])

  const ended = program.ended.then(() => true)
  while (!(await Promise.race([ended, sleep(20, false)]))) {
    const { pid, ready } = await readPostmaster(cluster.folder)
    if (ready && pid === program.child.pid) return program
  }
  throw new SetupError(`The embedded database in ${cluster.folder} did not start: ${program.complaint()}`)
}

/** The caller holds the data folder's lock, so a Postgres that still works there has lost its owner. */
async function clearPredecessor(folder: string): Promise<void> {
  const { pid, port } = await readPostmaster(folder)
  for (let waited = 0; await isPostmaster(pid, port); waited += 50) {
    if (waited >= 60_000) throw new SetupError(`An earlier Postgres (process ${pid}) still uses ${folder}. End it.`)
    if (waited === 0) interrupt(pid)
    await sleep(50)
  }
  // Postgres would mistake a zombie, or a process that reuses that ID, for a running server. Against a real one it also
  // has the check on its shared memory.
  await rm(pidFile(folder), { force: true })
}

/** Process ids are used again, so the arguments decide. */
async function isPostmaster(pid: number, port: number): Promise<boolean> {
  if (!(pid > 0)) return false
  const args = await (process.platform === 'linux'
    ? readFile(`/proc/${pid}/cmdline`, 'utf8')
    : promisify(execFile)('ps', ['-ww', '-o', 'args=', '-p', String(pid)]).then(({ stdout }) => stdout)
  ).catch(() => '')
  return args.replaceAll('\0', ' ').includes(` --port=${port} --listen_addresses=`)
}

function interrupt(pid: number): void {
  try {
    process.kill(pid, 'SIGINT')
  } catch (error) {
    if (errorCode(error) !== 'ESRCH') throw error
  }
}
