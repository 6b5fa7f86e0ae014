import { styleText } from 'node:util'
import pino from 'pino'
import { createLog, type Log } from '#server'

const colours = { debug: 'gray', info: 'green', warn: 'yellow', error: 'red', fatal: 'red' } as const

/** The log of this process: readable lines on a terminal, else JSON. */
export function openLog(level: string): Log {
  if (process.stdout.isTTY) return createLog(level, { write: (line) => void process.stdout.write(readable(line)) })
  // Lines go out in batches, off the event loop. If their reader stalls or the disk fills, they are dropped, and the
  // service goes on.
  const destination = pino.destination({ sync: false, minLength: 8192, periodicFlush: 100, maxLength: 2 ** 24 })
  destination.on('error', () => {})
  return createLog(level, destination)
}

export function paint(style: Parameters<typeof styleText>[0], text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text
}

export function readable(line: string): string {
  const {
    level,
    time,
    msg = '',
    ...fields
  } = JSON.parse(line) as { level: keyof typeof colours; time: string; msg?: string }
  const details = Object.entries(fields).map(
    ([name, value]) =>
      `${name}=${typeof value === 'string' && /^[\w/.:@-]+$/.test(value) ? value : JSON.stringify(value)}`,
  )
  // Users' text gets here, and must not control the terminal.
  const text = [msg, ...details].join(' ').replace(/[\p{Cc}\p{Cf}]/gu, '\ufffd')
  return `${paint('gray', new Date(time).toTimeString().slice(0, 8))} ${paint(colours[level], level.padEnd(5))} ${text}\n`
}
