// Locates the content that `get` was asked for: at a URL, at the service, or in the account.
import type { CID } from 'multiformats/cid'
import type { Client, Item, Reference } from '#client'
import {
  type Address,
  type CarSource,
  type DagNode,
  download,
  Gateway,
  hasCode,
  isUnsafeName,
  linkAt,
  parseAddress,
  type Session,
  toLink,
  VersionReader,
} from '#client/internal'
import { isContentLink, isProjectId, MINUTE, printable, withoutKeys } from '#protocol'
import { connection, findService, retryNotes } from '../connection.ts'
import type { CarBytes } from '../disk/fetch-car.ts'
import { Failure, toFailure } from '../failure.ts'
import { itemOrProject } from '../item-or-project.ts'
import { type ProjectAddress, parseProjectAddress } from '../project-address.ts'
import type { CommonOptions } from '../run.ts'
import type { Terminal } from '../terminal.ts'

interface Common {
  path: string[]
  /** The item's name, if the user gave it. */
  name?: string
}

export interface InCar extends Common {
  link: CID
  bytes: CarBytes
  /** The user wants the files, but no gateway serves them, so the CAR must be unpacked. */
  wantsFiles?: boolean
}

export interface AtGateway extends Common {
  gateway: Gateway
  root: CID
  node: DagNode
}

export type Source = InCar | AtGateway

interface Context {
  terminal: Terminal
  options: CommonOptions
}

/** Well within the hour that the links of `account/read` last. */
const READ_LINKS_KEPT = 30 * MINUTE
const LIKE_A_CID = /^\s*(ba[fg]|Qm)\w*\s*$/i

function readLinks(client: Client, link: CID): () => ReturnType<Client['read']> {
  let kept: { links: Awaited<ReturnType<Client['read']>>; until: number } | undefined
  return async () => {
    if (!kept || Date.now() > kept.until) kept = { links: await client.read(link), until: Date.now() + READ_LINKS_KEPT }
    return kept.links
  }
}

function bytesAt({ terminal }: Context, source: CarSource, link: CID): CarBytes {
  return ({ have, onProgress }) => download(source, link, retryNotes(terminal), { have: have?.(), onProgress })
}

async function atGateway(
  { terminal }: Context,
  url: ConstructorParameters<typeof Gateway>[0],
  root: CID | undefined,
  path: string[],
): Promise<AtGateway> {
  const gateway = new Gateway(url, { ...retryNotes(terminal), root })
  return { gateway, root: await gateway.root(), path, node: await gateway.node({ path }) }
}

/** Private content is not found without a login, so retry as the account. If that fails too, throw `absent`. */
async function askAccount<T>(
  context: Context,
  absent: unknown,
  ask: (client: Client, session: Session) => Promise<T | undefined>,
): Promise<T> {
  if (!hasCode(absent, 'not-found')) throw absent
  const found = await connection(context.terminal, context.options)
    .then(({ client, session }) => ask(client, session))
    .catch((error) => (hasCode(error, 'corrupt', 'bad-car') ? Promise.reject(error) : undefined))
  return found ?? Promise.reject(absent)
}

async function ofItem(
  context: Context,
  client: Client,
  item: Item,
  path: string[],
  wantsFiles = true,
): Promise<Source> {
  const { link, root } = item
  if (item.status !== 'ok') throw new Failure('not-found', 'Its upload is not finished.')
  const [links, service] = [readLinks(client, link), client.service.url]
  if (wantsFiles && root && !item.unopenable && client.features.gateway) {
    // The URL of a wrapped file points at the file, so cut it back to the root.
    const privateUrl = async (): Promise<string> => parseAddress((await links()).url)?.url ?? service
    return atGateway(context, item.private ? privateUrl : `${service}/ipfs/${root}`, root, path)
  }
  const source = item.private ? async () => (await links()).download : service
  return { link, path, wantsFiles, bytes: bytesAt(context, source, link) }
}

async function byReference(context: Context, session: Session, reference: Reference): Promise<Source> {
  const version = await VersionReader.open(session, reference)
  const url = async (): Promise<string> => (await version.urls()).url.replace(/\/$/, '')
  return { ...(await atGateway(context, url, version.root, reference.path)), name: reference.name }
}

async function byProjectAddress(context: Context, { name, service, origin, path }: ProjectAddress): Promise<Source> {
  try {
    if (origin) return await atGateway(context, origin, undefined, path)
    const base = service ?? (await findService(context.options)).service.url
    const root = await new Gateway(`${base}/ipns/${name}`, retryNotes(context.terminal)).root()
    // By its root, so that a push during the download does not matter.
    return await atGateway(context, `${base}/ipfs/${root}`, root, path)
  } catch (error) {
    if (!name && hasCode(error, 'not-found', 'bad-response') && path.length === 0)
      throw new Failure('not-found', 'This URL has no CID in it, and is neither a share link nor a public project.')
    if (!name || !isProjectId(name)) throw error
    return askAccount(context, error, (_, session) => byReference(context, session, { name, path }))
  }
}

async function byName(context: Context, text: string): Promise<Source> {
  const { client, session } = await connection(context.terminal, context.options)
  const asProject = (reference: Reference) => byReference(context, session, reference)
  return itemOrProject(session, text, () => byItemName(context, client, text), asProject)
}

async function byItemName(context: Context, client: Client, text: string): Promise<Source> {
  const [first = '', ...rest] = text.split('/')
  // A name may have a slash in it.
  const [item, path] = await client.resolve(text).then(
    (whole): [Item, string[]] => [whole, []],
    async (error): Promise<[Item, string[]]> => {
      // A private key has slashes too, and the part before one would no longer be known for a key in a message.
      if (!hasCode(error, 'not-found') || !first || rest.length === 0 || withoutKeys(text) !== text) throw error
      return [await client.resolve(first), rest.filter((name) => name !== '' && name !== '.')]
    },
  )
  const isCar = !item.root || item.unopenable === 'not-a-car' || /\.car$/i.test(item.name ?? '')
  const name = isUnsafeName(item.name ?? '') ? undefined : item.name
  return { ...(await ofItem(context, client, item, path, !isCar || path.length > 0)), name }
}

async function byLink(context: Context, link: CID, { url, path }: Address): Promise<InCar> {
  const open = bytesAt(context, url ? async () => url : (await findService(context.options)).service.url, link)
  async function* bytes(options: Parameters<CarBytes>[0]): AsyncGenerator<Uint8Array> {
    let hasBegun = false
    try {
      for await (const chunk of open(options)) {
        hasBegun = true
        yield chunk
      }
    } catch (error) {
      if (hasBegun) throw error
      yield* await askAccount(context, error, async (client) => {
        const links = readLinks(client, link)
        await links()
        return bytesAt(context, async () => (await links()).download, link)(options)
      })
    }
  }
  return { link, path, bytes }
}

async function byRoot(context: Context, root: CID, { url, path }: Address): Promise<Source> {
  try {
    return await atGateway(
      context,
      url ?? `${(await findService(context.options)).service.url}/ipfs/${root}`,
      root,
      path,
    )
  } catch (error) {
    return askAccount(context, error, async (client) => {
      const item = (await client.list({ root })).items.find(({ status }) => status === 'ok')
      return item && ofItem(context, client, item, path)
    })
  }
}

async function byShare(context: Context, url: string, path: string[]): Promise<Source> {
  const isCar = url.endsWith('.car')
  try {
    if (!isCar) return await atGateway(context, url, undefined, path)
    const link = await linkAt(url, retryNotes(context.terminal))
    return { link, path, bytes: bytesAt(context, async () => url, link) }
  } catch (error) {
    // A share that has no files is downloaded as a CAR, as in a browser.
    if (!isCar && path.length === 0 && hasCode(error, 'not-found', 'bad-car'))
      return byShare(context, `${url}.car`, path)
    if (!hasCode(error, 'not-found')) throw error
    throw new Failure('not-found', `${error.message} The link may have expired or been ended.`)
  }
}

export async function findSource(terminal: Terminal, text: string, options: CommonOptions): Promise<Source> {
  const context = { terminal, options }
  const address = parseAddress(text)
  if (address) {
    const { cid, url = '', path } = address
    const unsafe = path.find(isUnsafeName)
    if (unsafe !== undefined) throw new Failure('invalid', `No file can be named "${printable(unsafe)}".`)
    if (!cid) return byShare(context, url, path)
    return isContentLink(cid) ? byLink(context, cid, address) : byRoot(context, cid, address)
  }
  const site = parseProjectAddress(text)
  if (site) return byProjectAddress(context, site)
  if (/^\s*(https?|ipfs):\/\//i.test(text))
    throw new Failure('invalid', 'This URL has no CID in it, and is no share link.')
  return byName(context, text).catch((error) => {
    const { code } = toFailure(error)
    // A mistyped CID is the likelier mistake, and `toLink` throws the error for that.
    if (code === 'not-identified' || (code !== 'invalid' && LIKE_A_CID.test(text))) toLink(text)
    throw error
  })
}
