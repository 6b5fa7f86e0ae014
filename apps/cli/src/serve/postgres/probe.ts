import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import type { Account } from './account.ts'

/** What a program says of its version when `account` runs it. It gets none of our environment, which holds secrets. */
export async function askVersion(program: string, account: Account | undefined): Promise<string> {
  return (await promisify(execFile)(program, ['--version'], { ...account, cwd: '/', env: {} })).stdout
}

/** A failed program's error ends with its last output. */
export const lastLine = (error: unknown): string | undefined => (error as Error).message.trim().split('\n').at(-1)
