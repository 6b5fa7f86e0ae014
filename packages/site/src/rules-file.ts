// What `_redirects` and `_headers` have in common: lines, comments, and a report of the lines that cannot be applied.

export const MAX_RULES_BYTES = 64 * 1024

export interface SkippedLine {
  /** The first line is 1. */
  line: number
  /** A clause such as "it has no target". It never quotes the file, so it is safe to print. */
  reason: string
}

export interface ParsedRules<Rule> {
  rules: Rule[]
  skipped: SkippedLine[]
}

const LINE_END = /\r\n|\r|\n/

/**
 * Calls `parseLine` with each line that is neither blank nor a comment. It returns the reason if it skips the line.
 * Of a file that is too large, the first `MAX_RULES_BYTES + 1` bytes are enough.
 */
export function parseLines(file: Uint8Array, parseLine: (line: string) => string | undefined): SkippedLine[] {
  const lines = new TextDecoder().decode(file.subarray(0, MAX_RULES_BYTES)).split(LINE_END)
  if (file.length > MAX_RULES_BYTES) {
    return [{ line: lines.length, reason: 'the file passes its limit of 64 KiB here, so none of its rules apply' }]
  }
  return lines.flatMap((text, index) => {
    const reason = /^\s*(#|$)/.test(text) ? undefined : parseLine(text)
    return reason ? [{ line: index + 1, reason }] : []
  })
}
