import { extname } from 'node:path'

/** Leaves room for a number and an extension within the 255 bytes of a file name. */
const MAX_STEM_BYTES = 200
const MAX_EXTENSION = 12
/** An export may be copied to any file system, so the names suit Windows too. */
const UNPORTABLE = /[\p{Cc}\p{Bidi_Control}/\\:*?"<>|]|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))/giu

/** Two names with the same key would be one file on macOS or Windows. */
const keyOf = (name: string): string => name.normalize('NFC').toLowerCase()

function split(label: string): [stem: string, extension: string] {
  const name = label.replace(UNPORTABLE, '_')
  const extension = extname(name).length <= MAX_EXTENSION ? extname(name) : ''
  const stem = name.slice(0, name.length - extension.length)
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(MAX_STEM_BYTES))
  return [stem.slice(0, read), extension]
}

/** Turns the names of items, which are any text, into distinct file names. */
export class FileNames {
  readonly #taken: Set<string>
  /** The last number that each name was given, so that many twins take linear time. */
  readonly #numbers = new Map<string, number>()

  constructor(taken: Iterable<string>) {
    this.#taken = new Set(Array.from(taken, keyOf))
  }

  /** The second `a.txt` becomes `a (2).txt`. */
  claim(label: string): string {
    const [stem, extension] = split(label)
    const base = keyOf(stem + extension)
    for (let number = (this.#numbers.get(base) ?? 0) + 1; ; number++) {
      const name = number === 1 ? stem + extension : `${stem} (${number})${extension}`
      if (this.#taken.has(keyOf(name))) continue
      this.#taken.add(keyOf(name))
      this.#numbers.set(base, number)
      return name
    }
  }
}
