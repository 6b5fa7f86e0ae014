import type { BlobLike } from '#client'
import { HEADERS_FILE, MAX_RULES_BYTES, parseHeaders, parseRedirects, REDIRECTS_FILE, type SkippedLine } from '#site'
import type { Terminal } from './terminal.ts'

/** The files that configure a site, with their parsers. */
export const SITE_RULES = new Map<string, (file: Uint8Array) => { skipped: SkippedLine[] }>([
  [REDIRECTS_FILE, parseRedirects],
  [HEADERS_FILE, parseHeaders],
])

/** The gateway skips the lines that it cannot apply, and has no way to tell the author. */
export async function warnOfSkippedRules(
  terminal: Terminal,
  root: string,
  name: string,
  file: BlobLike,
): Promise<void> {
  const start = await file.slice(0, Math.min(file.size, MAX_RULES_BYTES + 1)).arrayBuffer()
  for (const { line, reason } of SITE_RULES.get(name)?.(new Uint8Array(start)).skipped ?? [])
    terminal.note(`${root}: line ${line} of ${name} is skipped: ${reason}.`)
}
