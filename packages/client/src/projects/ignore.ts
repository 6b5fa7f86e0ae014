// What a push leaves out. The CLI and the web app apply the same rules.
import ignore, { type Ignore } from 'ignore'
import type { PathEntry } from '#dag'
import { decodeText } from '../text.ts'

export const IGNORE_FILE = '.carportignore'
const isDefault = (name: string): boolean => /^\.(git|env|env\..*|DS_Store)$/s.test(name)

const OPTIONS = { ignorecase: false, allowRelativePaths: true }
/** The library remembers each path that it is asked about, so it is replaced after so many. */
const MAX_REMEMBERED_PATHS = 10_000

/** One ignore file, in a folder at some depth. */
class RulesFile {
  readonly #depth: number
  #rules: Ignore
  #asked = 0

  constructor(depth: number, file: Uint8Array) {
    this.#depth = depth
    this.#rules = ignore(OPTIONS).add(
      decodeText(file)
        .normalize()
        .split(/\r\n?|\n/),
    )
  }

  /** Undefined if no rule matches. */
  ignores(path: readonly string[], isFolder: boolean): boolean | undefined {
    if (++this.#asked % MAX_REMEMBERED_PATHS === 0) this.#rules = ignore(OPTIONS).add(this.#rules)
    const relative = path.slice(this.#depth).join('/').normalize()
    // A deeper file may have brought back a folder that this one ignores. What is in it is then judged by itself.
    const parent = relative.slice(0, relative.lastIndexOf('/') + 1)
    if (parent && this.#rules.ignores(parent)) this.#rules.add(`!/${parent.replace(/[\\*?[]/g, '\\$&')}`)
    const { ignored, unignored } = this.#rules.test(isFolder ? `${relative}/` : relative)
    return ignored || (unignored ? false : undefined)
  }
}

/** The rules in one folder. As in git, a file in a deeper folder overrides those above it, and all override the defaults. */
export class IgnoreRules {
  readonly #files: readonly RulesFile[]

  constructor(files: readonly RulesFile[] = []) {
    this.#files = files
  }

  /** The rules for a folder at this depth that has an ignore file with these bytes. */
  with(depth: number, file: Uint8Array): IgnoreRules {
    return new IgnoreRules([new RulesFile(depth, file), ...this.#files])
  }

  /** For an entry of a folder that is not ignored itself. */
  ignores(path: readonly string[], isFolder: boolean): boolean {
    for (const file of this.#files) {
      const verdict = file.ignores(path, isFolder)
      if (verdict !== undefined) return verdict
    }
    return isDefault(path.at(-1) ?? '')
  }
}

/** Applies the rules of `carport push` to the entries of a folder. `ignored` has the topmost paths that were left out. */
export async function withoutIgnored<Entry extends PathEntry>(
  entries: readonly Entry[],
): Promise<{ entries: Entry[]; ignored: string[] }> {
  const files = new Map<string, Uint8Array>()
  for (const { path, file } of entries)
    if (file && `/${path}`.endsWith(`/${IGNORE_FILE}`)) files.set(path, new Uint8Array(await file.arrayBuffer()))
  const ignored = new Set<string>()
  const known = new Map<string, IgnoreRules | undefined>()

  /** Undefined if the folder is ignored. */
  function rulesIn(folder: string[]): IgnoreRules | undefined {
    const key = [...folder, IGNORE_FILE].join('/')
    if (!known.has(key)) {
      const [above, file] = [folder.length > 0 ? rulesFor(folder, true) : new IgnoreRules(), files.get(key)]
      known.set(key, file ? above?.with(folder.length, file) : above)
    }
    return known.get(key)
  }

  function rulesFor(path: string[], isFolder: boolean): IgnoreRules | undefined {
    const rules = rulesIn(path.slice(0, -1))
    if (!rules?.ignores(path, isFolder)) return rules
    ignored.add(path.join('/'))
    return undefined
  }
  const kept = entries.filter(({ path, folder = false }) => path === '' || rulesFor(path.split('/'), folder))
  return { entries: kept, ignored: [...ignored] }
}
