// All that the user's commands print goes through here, so that untrusted text cannot send escape sequences.
import { fstatSync, writeFileSync } from 'node:fs'
import { CID } from 'multiformats/cid'
import { withoutKeys } from '#protocol'

const CONTROL_CHARACTERS = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu
const REDRAW_INTERVAL = 100

const sanitize = (line: string): string => line.replace(CONTROL_CHARACTERS, '\ufffd')

/** With CIDs as text, and also those control characters escaped that JSON lets pass. */
export function toJson(value: unknown): string {
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, plain) {
    const given = this[key]
    if (given instanceof Uint8Array) return Buffer.from(given).toString('base64')
    return given instanceof CID || typeof given === 'bigint' ? String(given) : plain
  })
  return text.replace(CONTROL_CHARACTERS, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** Results go to standard output, and all else to standard error. */
export class Terminal {
  readonly json: boolean
  /** Whether the command deals with a failed write itself. Otherwise such a failure ends the process. */
  handlesOutputErrors = false
  #discardsOutput = false
  /** Whether `status` shows anything. */
  readonly isLive = process.stderr.isTTY && process.env.TERM !== 'dumb'
  #shown = false
  #drawn = 0
  #later?: NodeJS.Timeout

  constructor(json: boolean) {
    this.json = json
  }

  /** A result: `data` with --json, else the lines. */
  print(data: object | undefined, ...lines: string[]): void {
    this.#write(process.stdout, this.json ? (data ? [toJson(data)] : []) : lines)
  }

  /** Like `print`, but it fails unless standard output accepted every byte. For secrets that are shown only once. */
  async printConfirmed(data: object, ...lines: string[]): Promise<void> {
    const text = `${(this.json ? [toJson(data)] : lines).map(sanitize).join('\n')}\n`
    this.status()
    // Node's stream for a file ignores a short write, which is how a disk fills up.
    if (fstatSync(1).isFile()) return writeFileSync(1, text)
    this.handlesOutputErrors = true
    await new Promise<void>((resolve, reject) =>
      process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
    )
  }

  /** Prints no more results, after standard output has failed. */
  discardOutput(): void {
    this.#discardsOutput = true
  }

  /** Many results in one write. */
  printAll<Data extends object>(results: Data[], describe: (data: Data) => string[]): void {
    this.#write(process.stdout, this.json ? results.map(toJson) : results.flatMap(describe))
  }

  note(...lines: string[]): void {
    this.#write(process.stderr, lines.map(withoutKeys))
  }

  /** Draws the line that a terminal shows while work goes on. With no argument it takes the line away. */
  status(draw?: (columns: number) => string): void {
    if (!this.isLive) return
    clearTimeout(this.#later)
    if (!draw) {
      if (this.#shown) process.stderr.write('\r\x1b[K')
      this.#shown = false
    } else if (Date.now() - this.#drawn >= REDRAW_INTERVAL) {
      const columns = (process.stderr.columns || 80) - 1
      process.stderr.write(`\r${sanitize(draw(columns)).slice(0, columns)}\x1b[K`)
      this.#shown = true
      this.#drawn = Date.now()
    } else {
      // It may be the last report for a long time.
      this.#later = setTimeout(() => this.status(draw), REDRAW_INTERVAL).unref()
    }
  }

  #write(stream: NodeJS.WriteStream, lines: string[]): void {
    if (lines.length === 0 || (this.#discardsOutput && stream === process.stdout)) return
    this.status()
    stream.write(`${lines.map(sanitize).join('\n')}\n`)
  }
}
