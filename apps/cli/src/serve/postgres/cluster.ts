import { type ChildProcess, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { closeSync, existsSync, openSync } from 'node:fs'
import { chmod, mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { SetupError } from '#server'
import { type Account, handOver, unprivilegedAccount } from './account.ts'
import { findBinaries, major } from './binaries.ts'

/** Named for its version, so that an upgrade can build the next cluster beside it. */
export const dataName = major
const passwordName = 'password'

/** For a steady flow of small commits. These go into a new cluster's postgresql.conf, where an operator may change them. */
const tuning = {
  shared_buffers: '256MB',
  // After each checkpoint, the first change to a page logs all of it; keys that are hashes touch pages all over.
  max_wal_size: '2GB',
  checkpoint_timeout: '15min',
  random_page_cost: 1.1,
  // Compiling a query, or starting workers for it, takes longer than any of ours runs.
  jit: 'off',
  max_parallel_workers_per_gather: 0,
}

/** Postgres's files, and the means to run programs on them. */
export interface Cluster {
  folder: string
  binaries: string
  account: Account | undefined
}

export interface Program {
  child: ChildProcess
  ended: Promise<unknown>
  /** The last error that it printed. */
  complaint(): string
}

export async function prepareCluster(folder: string, binaries?: string): Promise<Cluster> {
  await mkdir(folder, { recursive: true })
  await chmod(folder, 0o711)
  const account = await unprivilegedAccount()
  const cluster = { folder, account, binaries: await findBinaries(folder, account, binaries) }
  const data = join(folder, dataName)
  if (!existsSync(data)) await initialise(cluster)
  // A restored backup may have come with another owner and mode.
  if (account) await handOver(data, account)
  await chmod(data, 0o700)
  return cluster
}

export async function clusterUrl(folder: string, port: number): Promise<string> {
  const password = (await readFile(join(folder, passwordName), 'utf8')).trim()
  return `postgres://carport:${password}@127.0.0.1:${port}/postgres`
}

/**
 * The path by which a program reaches `name` in the cluster's folder. Another account may be barred from a folder
 * further up, so it goes through a descriptor that root has opened for it.
 */
export function pathFor({ folder, account }: Cluster, name: string): string {
  return join(account && process.platform === 'linux' ? '/proc/self/fd/3' : folder, name)
}

/** Starts a program in a process group of its own, so that Ctrl-C does not end it before the requests have drained. */
export function runProgram({ folder, account }: Cluster, command: string, args: string[]): Program {
  const descriptors = account ? [openSync(folder, 'r')] : []
  const child = spawn(command, args, {
    ...account,
    cwd: '/',
    detached: true,
    windowsHide: true,
    // Our own environment holds secrets, and PG* variables that would steer the program.
    env: { PATH: '/usr/bin:/bin', LC_ALL: 'C', TZ: 'UTC', SystemRoot: process.env.SystemRoot },
    stdio: ['pipe', 'ignore', 'pipe', ...descriptors],
  })
  for (const descriptor of descriptors) closeSync(descriptor)
  let output = ''
  child.stderr?.on('data', (chunk) => {
    output = (output + chunk).slice(-4000)
  })
  return {
    child,
    ended: once(child, 'exit').catch((error: Error) => {
      output += `error: ${error.message}`
    }),
    complaint: () =>
      output.match(/(?<=(?:FATAL|PANIC|error): +)\S.*/g)?.at(-1) ??
      output.match(/\S.*/g)?.at(-1) ??
      'it gave no reason',
  }
}

/** Works in a draft folder, so that a start that is killed half-way leaves no half-made database. */
async function initialise(cluster: Cluster): Promise<void> {
  const { folder, account, binaries } = cluster
  for (const name of await readdir(folder)) {
    // A killed start's initdb may still be writing there, and a draft that stays does no harm.
    if (name.startsWith('draft-')) await rm(join(folder, name), { recursive: true, force: true }).catch(() => {})
  }
  const draftName = `draft-${randomBytes(4).toString('hex')}`
  const draft = join(folder, draftName)
  const password = join(folder, passwordName)
  await mkdir(draft, { mode: 0o700 })
  await rm(password, { force: true })
  await writeFile(password, `${randomBytes(24).toString('hex')}\n`, { mode: 0o600, flush: true })
  if (account) for (const path of [draft, password]) await handOver(path, account)

  const { child, ended, complaint } = runProgram(cluster, join(binaries, 'initdb'), [
    `--pgdata=${pathFor(cluster, draftName)}`,
    `--pwfile=${pathFor(cluster, passwordName)}`,
    '--username=carport',
    '--auth=scram-sha-256',
    '--encoding=UTF8',
    '--locale=C',
    ...Object.entries(tuning).map(([name, value]) => `--set=${name}=${value}`),
  ])
  await ended
  if (child.exitCode !== 0) {
    await rm(draft, { recursive: true, force: true })
    throw new SetupError(`The embedded database could not be made in ${folder}: ${complaint()}`)
  }
  await rename(draft, join(folder, dataName))
}
