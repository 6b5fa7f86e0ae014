// What a site with an origin of its own answers for a path that is no file, in the order of a static host: the page
// `<path>.html`, a file that an open tab still needs, a rule of `_redirects`, and `404.html`.
import { BlockUnavailable, type FolderNode, findEntry, NoSuchPath, type Reader } from '#dag'
import { isRedirect } from '#site'
import { type Answer, redirect } from '../answer.ts'
import { bodyOf, serveFile, typeHeaders } from '../formats/file.ts'
import { type FoundFile, findFile, findPage, INDEX } from '../formats/find-file.ts'
import { formatPath, type GatewayRequest, parsePath } from '../request.ts'
import { findRule, withQuery } from './redirects.ts'

const NOT_FOUND_PAGE = '404.html'
/** The values of `Sec-Fetch-Dest` for what a page loads as code or as its styles. HTML is of no use as any of them. */
const ASSET = /^(script|style|font|(shared|service)?worker|(audio|paint)worklet)$/

const isHtml = (path: string): boolean => /\.html?$/i.test(path)

async function withStatus(reader: Reader, { file, name }: FoundFile, status: number): Promise<Answer> {
  const headers = { ...(await typeHeaders(reader, file, name)), 'content-length': String(file.size) }
  return { status, headers, body: bodyOf(reader, file) }
}

/** `/about` gives `about.html`. */
async function serveCleanUrl(request: GatewayRequest, reader: Reader): Promise<Answer | undefined> {
  const { root, names, endsInSlash, search } = request
  const name = `${names.at(-1)}.html`
  const page = await findPage(reader, root, [...names.slice(0, -1), name])
  if (page?.name !== name) return undefined
  // Its relative links were written for the path without the slash.
  return endsInSlash ? redirect(formatPath(names) + search) : serveFile(request, reader, page)
}

/** Bundlers put a hash into each file's name, so a tab that was opened before a push asks for names that have gone. */
async function servePreviousAsset(request: GatewayRequest, reader: Reader): Promise<Answer | undefined> {
  const root = request.project?.previousRoot
  const found = root && (await findPage(reader, root, request.names))
  return found && !isHtml(found.name) ? serveFile(request, reader, found) : undefined
}

async function serveRule(request: GatewayRequest, reader: Reader, isAsset: boolean): Promise<Answer | undefined> {
  const rule = await findRule(request, reader)
  if (!rule) return undefined
  const { to, status } = rule
  const path = to.replace(/[?#].*/, '')
  // A redirect to a page would be the fallback page by another way.
  if (isRedirect(status))
    return isAsset && (path.endsWith('/') || isHtml(path)) ? undefined : redirect(withQuery(to, request), status)
  const found = await findPage(reader, request.root, parsePath(path).names)
  if (!found || (isAsset && isHtml(found.name))) return undefined
  return status === 200 ? serveFile(request, reader, found) : withStatus(reader, found, status)
}

/** A file of the site that is not here must not hide that the path is missing. */
function ignoreAbsent(error: unknown): undefined {
  if (error instanceof BlockUnavailable && error.reason === 'missing') return undefined
  throw error
}

/** Throws `missing` if the site has no answer. */
export async function serveFallback(request: GatewayRequest, reader: Reader, missing: NoSuchPath): Promise<Answer> {
  const isAsset = ASSET.test(request.header('sec-fetch-dest') ?? '')
  const serveFirst = isAsset ? servePreviousAsset : serveCleanUrl
  const answer = (await serveFirst(request, reader).catch(ignoreAbsent)) ?? (await serveRule(request, reader, isAsset))
  if (answer) return answer
  const page = !isAsset && (await findFile(reader, request.root, NOT_FOUND_PAGE).catch(ignoreAbsent))
  if (!page) throw missing
  return withStatus(reader, page, 404)
}

/** What a site answers in place of a folder below its root, if anything. */
export async function serveInsteadOfFolder(
  request: GatewayRequest,
  reader: Reader,
  folder: FolderNode,
): Promise<Answer | undefined> {
  const { root, names, endsInSlash, project } = request
  // A project with a home page is a website, which lists no folders. One without is a dataset.
  const isHidden = project && !(await findEntry(reader, folder, INDEX)) && (await findFile(reader, root, INDEX))
  if (isHidden) return serveFallback(request, reader, new NoSuchPath(names.at(-1) ?? ''))
  return endsInSlash ? undefined : serveCleanUrl(request, reader).catch(ignoreAbsent)
}
