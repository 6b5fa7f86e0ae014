// The `name` filter of lists. It runs here because Postgres knows letter case only as far as its locale does.

/** The most names that one page searches, so that a page takes no longer in a larger account. */
export const MAX_SEARCHED_NAMES = 10_000

/** Letters with a stroke have no decomposition. */
const UNSTROKED: Record<string, string> = { Ø: 'O', Ł: 'L', Đ: 'D' }

/** Drops case and accents. The marks of other scripts, such as Japanese or Hindi, make different letters and stay. */
function fold(text: string): string {
  const upper = text.normalize('NFKD').toUpperCase()
  return upper.replace(/[\u0300-\u036f]|[ØŁĐ]/g, (letter) => UNSTROKED[letter] ?? '').normalize('NFC')
}

/** A name matches if it contains every word of the query, in any order. */
export function nameMatcher(query: string): (name: string) => boolean {
  const words = fold(query).match(/\S+/g)
  if (!words) return (name) => name.includes(query)
  return (name) => {
    const folded = fold(name)
    return words.every((word) => folded.includes(word))
  }
}
