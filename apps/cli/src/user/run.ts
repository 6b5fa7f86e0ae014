import { useNetwork } from '#client/internal'
import { withoutKeys } from '#protocol'
import { advise } from './advice.ts'
import { exitCodeOf, systemCode, toFailure } from './failure.ts'
import { nodeNetwork } from './net/network.ts'
import { Terminal } from './terminal.ts'

export interface CommonOptions {
  json?: boolean
  service?: string
}

export type Action<Options = object> = (
  terminal: Terminal,
  args: string[],
  options: Options & CommonOptions,
) => Promise<void>

/** Runs a user's command. Any error ends it with one line and its exit code. */
export async function run<Options>(
  action: Action<Options>,
  args: string[],
  options: Options & CommonOptions,
): Promise<void> {
  const terminal = new Terminal(options.json ?? false)
  useNetwork(nodeNetwork)
  // Signals go through `exit`, whose handlers delete temporary files.
  for (const [signal, code] of [
    ['SIGHUP', 129],
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ] as const) {
    process.on(signal, () => process.exit(code))
  }
  process.on('exit', () => terminal.status())
  process.stdout.on('error', (error) => {
    if (terminal.handlesOutputErrors) return
    // A reader such as `head` has closed the pipe. 141 is the exit code for SIGPIPE.
    if (systemCode(error) === 'EPIPE') process.exit(141)
    terminal.note(`carport: ${toFailure(error).message}`)
    process.exit(1)
  })
  try {
    await action(terminal, args, options)
  } catch (error) {
    report(terminal, error)
  }
  terminal.status()
}

/** Reports an error. `about` names the path or item that failed. The first error decides the exit code. */
export function report(terminal: Terminal, error: unknown, about?: Record<string, string>): void {
  const { code, message } = advise(error) ?? toFailure(error)
  const [subject] = Object.values(about ?? {})
  terminal.note(`carport: ${subject && !message.startsWith(subject) ? `${subject}: ` : ''}${message}`)
  const fields = Object.entries(about ?? {}).map(([name, text]) => [name, withoutKeys(text)])
  terminal.print({ ...Object.fromEntries(fields), error: { code, message: withoutKeys(message) } })
  process.exitCode ||= exitCodeOf(code)
}
