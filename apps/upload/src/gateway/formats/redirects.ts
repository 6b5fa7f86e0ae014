// A site's `_redirects` answers for the paths that the site does not have.

import { isFolder, type Reader, readStart, resolve } from '#dag'
import { type Answer, redirect } from '../answer.ts'
import { type GatewayRequest, parsePath } from '../request.ts'
import { bodyOf, serveFile, typeOf } from './file.ts'
import { applyRules, badRules, isRedirect, LARGEST_RULES, parseRules } from './redirect-rules.ts'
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
  const rules = isFolder(root) && (await findFile(reader, root, '_redirects'))
  if (!rules) return undefined
  if (rules.size > LARGEST_RULES) badRules('it is larger than 64 KiB')
  const text = Buffer.from(await readStart(reader, rules, LARGEST_RULES)).toString()
  const found = applyRules(parseRules(text), request.names, request.endsInSlash)
  if (!found) return undefined
  const { to, status } = found
  if (isRedirect(status)) return redirect(withQuery(to, request), status)

  const { names } = parsePath(to.replace(/[?#].*/, ''))
  const { cid } = await resolve(reader, request.root, names)
  const node = await reader.node(cid)
  const [file, name] = isFolder(node) ? [await findFile(reader, node, INDEX), INDEX] : [node, names.at(-1) ?? '']
  if (file?.kind !== 'file') return undefined
  if (status === 200) return serveFile(request, reader, { cid, file, name })
  const headers = { 'content-type': await typeOf(reader, file, name), 'content-length': String(file.size) }
  return { status, headers, body: bodyOf(reader, file) }
}
