import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { ensureBuilt } from '../../scripts/prepare.js'

export type Variables = Record<string, string | number | undefined>

export interface LaunchOptions {
  env?: Variables
  cwd?: string
  uid?: number
  gid?: number
}

/** The path of the built `carport` command, which is built first if the source has changed. */
export async function builtCommand(): Promise<string> {
  await ensureBuilt()
  return fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
}

/** Starts a program in a process group of its own. Of our environment it gets nothing that Carport or `npm run` set. */
export function launch([command = '', ...args]: string[], { env, ...options }: LaunchOptions = {}) {
  const foreign =
    /^(CARPORT_|S3_|AWS_|DATABASE_URL|SMTP_URL|MAIL_FROM|VITEST|NODE_ENV|INIT_CWD|npm_(?!config_(registry|cache)))/
  const inherited = Object.entries(process.env).filter(([name]) => !foreign.test(name))
  const child = spawn(command, args, {
    ...options,
    env: { ...Object.fromEntries(inherited), AWS_EC2_METADATA_DISABLED: 'true', ...env } as NodeJS.ProcessEnv,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (chunk) => {
      output += chunk
    })
  }
  let running = true
  /** The exit code, or the name of the signal that ended it. */
  const ended: Promise<number | string> = once(child, 'close')
    .then(([code, signal]) => code ?? signal)
    .finally(() => {
      running = false
      process.off('exit', kill)
    })
  /** Signals the whole group, as a terminal does, and waits for the end. */
  function signal(name: NodeJS.Signals) {
    try {
      if (running && child.pid) process.kill(-child.pid, name)
    } catch {
      // It has just ended by itself.
    }
    return ended
  }
  const kill = () => void signal('SIGKILL')
  process.on('exit', kill)

  return {
    pid: child.pid as number,
    ended,
    signal,
    /** All that it has printed so far, on stdout and stderr. */
    output: () => output,
    async printed(text: string) {
      while (!output.includes(text)) {
        if (!running) throw new Error(`${command} ended (${await ended}) before it printed "${text}":\n${output}`)
        await new Promise((resolve) => setTimeout(resolve, 20))
      }
    },
  }
}

/** Runs a program to its end, and returns what it printed. A failure is thrown. */
export async function run(command: string[], options?: LaunchOptions): Promise<string> {
  const { ended, output } = launch(command, options)
  if ((await ended) !== 0) throw new Error(`${command.join(' ')} failed:\n${output()}`)
  return output()
}

/** The processes that live in these process groups. Zombies, which only wait to be reaped, do not count. */
export async function survivors(...groups: number[]): Promise<string[]> {
  const lines = (await run(['ps', '-A', '-o', 'pgid=,stat=,args='])).split('\n').map((line) => line.trim())
  return lines.filter((line) => groups.includes(Number.parseInt(line, 10)) && !/^\d+ +Z/.test(line))
}
