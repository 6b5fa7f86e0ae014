// A site's `_redirects` answers for the paths that the site does not have.

import { isFolder, type Reader, readStart, resolve } from '#dag'
import { isRedirect, MAX_RULES_BYTES, parseRedirects, REDIRECTS_FILE, redirectFor } from '#site'
import { type Answer, redirect } from '../answer.ts'
import { GatewayError } from '../errors.ts'
import { type GatewayRequest, parsePath } from '../request.ts'
import { bodyOf, serveFile, typeHeaders } from './file.ts'
import { findFile, INDEX } from './unixfs.ts'

/** The visitor's parameters are passed on, and replace the rule's of the same name. */
function withQuery(to: string, { query }: GatewayRequest): string {
  if (query.size === 0) return to
  const [, address = '', search = '', fragment = ''] = /^([^?#]*)([^#]*)(.*)$/.exec(to) ?? []
  const own = [...new URLSearchParams(search)].filter(([name]) => !query.has(name))
  return `${address}?${new URLSearchParams([...own, ...query])}${fragment}`
}

/** `undefined` if no rule applies. */
export async function serveRedirects(request: GatewayRequest, reader: Reader): Promise<Answer | undefined> {
  const root = await reader.node(request.root)
  const rules = isFolder(root) && (await findFile(reader, root, REDIRECTS_FILE))
  if (!rules) return undefined
  // The specification asks for this status.
  if (rules.size > MAX_RULES_BYTES) throw new GatewayError(500, "This site's _redirects file is larger than 64 KiB.")
  const found = redirectFor(parseRedirects(await readStart(reader, rules, MAX_RULES_BYTES)).rules, request)
  if (!found) return undefined
  const { to, status } = found
  if (isRedirect(status)) return redirect(withQuery(to, request), status)

  const { names } = parsePath(to.replace(/[?#].*/, ''))
  const { cid } = await resolve(reader, request.root, names)
  const node = await reader.node(cid)
  const [file, name] = isFolder(node) ? [await findFile(reader, node, INDEX), INDEX] : [node, names.at(-1) ?? '']
  if (file?.kind !== 'file') return undefined
  if (status === 200) return serveFile(request, reader, { cid, file, name })
  const headers = { ...(await typeHeaders(reader, file, name)), 'content-length': String(file.size) }
  return { status, headers, body: bodyOf(reader, file) }
}
