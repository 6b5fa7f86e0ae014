// What a push leaves out. The CLI and the web app apply the same rules.
import ignore, { type Ignore } from 'ignore'
import type { PathEntry } from '#dag'

export const IGNORE_FILE = '.carportignore'
const isDefault = (name: string): boolean => /^\.(git|env|env\..*|DS_Store)$/s.test(name)

/** Editors on Windows save UTF-16 with a byte order mark. */
function decode(bytes: Uint8Array): string {
  const mark = String.fromCharCode(...bytes.subarray(0, 2))
  return new TextDecoder({ '\xff\xfe': 'utf-16le', '\xfe\xff': 'utf-16be' }[mark] ?? 'utf-8').decode(bytes)
}

/** The rules in one folder. As in git, a file in a deeper folder overrides those above it, and all override the defaults. */
export class IgnoreRules {
  readonly #files: readonly { depth: number; rules: Ignore }[]

  constructor(files: readonly { depth: number; rules: Ignore }[] = []) {
    this.#files = files
  }

  /** The rules for a folder at this depth that has an ignore file with these bytes. */
  with(depth: number, file: Uint8Array): IgnoreRules {
    const rules = ignore({ ignorecase: false, allowRelativePaths: true }).add(
      decode(file)
        .normalize()
        .split(/\r\n?|\n/),
    )
    return new IgnoreRules([{ depth, rules }, ...this.#files])
  }

  /** For an entry of a folder that is not ignored itself. */
  ignores(path: readonly string[], isFolder: boolean): boolean {
    for (const { depth, rules } of this.#files) {
      const { ignored, unignored } = rules.test(path.slice(depth).join('/').normalize() + (isFolder ? '/' : ''))
      if (ignored || unignored) return ignored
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
