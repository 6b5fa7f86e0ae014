import { printable } from '#protocol'

export interface Progress {
  /** `packing` reads and hashes; during `verifying` the service hashes what it got. */
  phase: 'packing' | 'uploading' | 'verifying' | 'downloading'
  /** Bytes. It falls back when something has to be sent again. */
  done: number
  /** Bytes, or 0 if unknown. */
  total: number
  /** Of an upload that resumes: the bytes that the service had before this call. They count in `done`. */
  resumed?: number
}

export interface CallOptions {
  /** The call then rejects with the signal's reason. */
  signal?: AbortSignal
}

export interface TransferOptions extends CallOptions {
  onProgress?: (progress: Progress) => void
}

const warned = new Set<string>()

/** Warns once of each option that a call does not know. It is no error, since released programs may pass such options. */
export function checkOptions<Options extends object>(
  call: string,
  options: Options,
  known: readonly string[] = [],
): Options {
  for (const [name, value] of Object.entries(options ?? {})) {
    if (value === undefined || name === 'signal' || known.includes(name) || warned.has(`${call} ${name}`)) continue
    warned.add(`${call} ${name}`)
    const list = [...known, 'signal'].join(', ')
    const message = `${call}() ignores the unknown option "${printable(name, 80)}". Its options are: ${list}.`
    if (typeof globalThis.process?.emitWarning === 'function') process.emitWarning(message, 'CarportWarning')
    else console.warn(`Carport: ${message}`)
  }
  return options
}
