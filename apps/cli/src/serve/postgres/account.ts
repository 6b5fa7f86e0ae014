import { execFile } from 'node:child_process'
import { lchown, lstat, readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { SetupError } from '#server'

export interface Account {
  uid: number
  gid: number
}

/** Postgres refuses to run as root, so it runs under an existing system account. */
export async function unprivilegedAccount(): Promise<Account | undefined> {
  if (process.getuid?.() !== 0) return undefined
  for (const name of ['postgres', 'nobody']) {
    const id = async (flag: string): Promise<number> => Number((await promisify(execFile)('id', [flag, name])).stdout)
    const found = await Promise.all([id('-u'), id('-g')]).catch(() => undefined)
    if (found) return { uid: found[0], gid: found[1] }
  }
  throw new SetupError('Postgres cannot run as root, and there is no user "postgres" or "nobody". Set DATABASE_URL.')
}

/** Gives `path` and all beneath it to `account`. The top goes last, so that an interrupted run is repeated. */
export async function handOver(path: string, account: Account): Promise<void> {
  const stats = await lstat(path)
  if (stats.uid === account.uid) return
  if (stats.isDirectory()) for (const name of await readdir(path)) await handOver(join(path, name), account)
  await lchown(path, account.uid, account.gid)
}
