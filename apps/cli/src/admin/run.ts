import { createInterface } from 'node:readline/promises'
import { createLog, describeError, type Log, loadSettings, type Settings, SetupError } from '#server'
import { type AdminDeps, adminDeps, recordedSettings } from '#upload/admin'
import { withDatabase } from '../serve/database.ts'
import { Failure } from '../user/failure.ts'
import { report } from '../user/run.ts'
import { Terminal } from '../user/terminal.ts'

export interface Context {
  terminal: Terminal
  settings: Settings
  log: Log
}

export type Action<Options = object> = (context: Context, args: string[], options: Options) => Promise<void>

/** One line that is safe to show: drivers put URLs, and so passwords, into their errors. */
export function messageOf(error: unknown): string {
  if (error instanceof SetupError) return error.message
  const { type, message, code } = describeError(error)
  return message && message !== 'UnknownError' ? message : (code ?? type)
}

/** Parses an argument, and reports a bad one as a usage error. */
export function argument<T>(read: () => T): T {
  try {
    return read()
  } catch (error) {
    throw error instanceof SetupError ? new Failure('usage', error.message) : error
  }
}

/** Runs an operator's command. An error ends it with one line and its exit code. */
export async function run<Options>(
  action: Action<Options>,
  args: string[],
  options: Options & { json?: boolean },
): Promise<void> {
  const terminal = new Terminal(options.json ?? false)
  // A closed pipe, as with `head`, must not interrupt a change.
  process.stdout.on('error', () => {})
  try {
    await action({ terminal, settings: loadSettings(), log: createLog('warn', process.stderr) }, args, options)
  } catch (error) {
    report(terminal, error instanceof Failure ? error : new Failure('failed', messageOf(error)))
  }
}

export function withDeps<T>({ settings, log }: Context, work: (deps: AdminDeps) => Promise<T>): Promise<T> {
  return withDatabase(settings, log, async (database) =>
    work(adminDeps(database, { ...settings, ...(await recordedSettings(database)) })),
  )
}

/** Returns only if the operator wants it. */
export async function confirm(
  { terminal }: Context,
  { yes }: { yes?: boolean },
  consequence: string,
  isFinal = true,
): Promise<void> {
  if (yes) return
  if (!process.stdin.isTTY) throw new SetupError(`${consequence} Add --yes to go ahead.`)
  terminal.note(isFinal ? `${consequence} It cannot be undone.` : consequence)
  const prompt = createInterface({ input: process.stdin, output: process.stderr })
  const answer = await new Promise<string>((resolve) => {
    // Ctrl-C and Ctrl-D close the prompt without an answer.
    prompt.once('close', () => resolve(''))
    prompt.question('Type "yes" to go ahead: ').then(resolve, () => resolve(''))
  })
  prompt.close()
  if (answer.trim().toLowerCase() !== 'yes') throw new SetupError('Nothing was changed.')
}
