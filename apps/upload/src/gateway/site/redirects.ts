// A site's `_redirects` answers for the paths that the site does not have.

import { type Reader, readStart } from '#dag'
import { MAX_RULES_BYTES, parseRedirects, REDIRECTS_FILE, type RedirectRule, redirectFor } from '#site'
import { GatewayError } from '../errors.ts'
import { findFile } from '../formats/find-file.ts'
import type { GatewayRequest } from '../request.ts'

/** The visitor's parameters are passed on, and replace the rule's of the same name. */
export function withQuery(to: string, request: GatewayRequest): string {
  const query = new URLSearchParams(request.search)
  if (query.size === 0) return to
  const [, address = '', search = '', fragment = ''] = /^([^?#]*)([^#]*)(.*)$/.exec(to) ?? []
  const own = [...new URLSearchParams(search)].filter(([name]) => !query.has(name))
  return `${address}?${new URLSearchParams([...own, ...query])}${fragment}`
}

/** Where the first rule that matches leads. */
export async function findRule(
  request: GatewayRequest,
  reader: Reader,
): Promise<Omit<RedirectRule, 'from'> | undefined> {
  const { file } = (await findFile(reader, request.root, REDIRECTS_FILE)) ?? {}
  if (!file) return undefined
  // The specification asks for this status.
  if (file.size > MAX_RULES_BYTES) throw new GatewayError(500, "This site's _redirects file is larger than 64 KiB.")
  return redirectFor(parseRedirects(await readStart(reader, file, MAX_RULES_BYTES)).rules, request)
}
