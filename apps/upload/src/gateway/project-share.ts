// A link to a project opens one version like the path form. A POST to it gives blocks by their CIDs, which is how a pull
// fetches only what it lacks.
import { CID } from 'multiformats/cid'
import { type BlockSource, Reader, resolve, sectionHeader } from '#dag'
import { CAR_TYPE, encodeCar, PROJECT_LIMITS } from '#protocol'
import type { ProjectLink } from '../projects/links.ts'
import { CID_BYTES } from '../projects/node-list.ts'
import type { Answer } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { badRequest } from './errors.ts'
import type { Exchange } from './respond.ts'

type Deps = Pick<GatewayDeps, 'index' | 'projects'>

export const MAX_BLOCK_LIST_BYTES = PROJECT_LIMITS.blocksPerRequest * CID_BYTES
/** Smaller blocks are sent together, since a write for each would cost more than their bytes. */
const WRITE_BYTES = 64 * 1024

const sourceOf = ({ index, projects }: Deps, { project }: ProjectLink, signal: AbortSignal): BlockSource =>
  index.sources.of([projects.locators.of(project, 'live')], signal)

export async function serveProjectLink(deps: Deps, exchange: Exchange, link: ProjectLink, base: string, rest: string) {
  const source = sourceOf(deps, link, exchange.signal)
  const names = link.path?.split('/') ?? []
  // The link begins at its path, so that no response holds a folder above it.
  const { cid: root } = await resolve(new Reader(source), CID.decode(link.root), names)
  const item = { name: names.at(-1) ?? link.name }
  return exchange.serve({ root, base, rest, isSite: false, item, source, owner: () => link.account })
}

function parseCids(body: Uint8Array): CID[] {
  const cids: CID[] = []
  try {
    for (let rest = body; rest.length > 0; ) {
      const [cid, after] = CID.decodeFirst(rest)
      cids.push(cid)
      rest = after
    }
  } catch {
    badRequest('The body must be binary CIDs, one after another.')
  }
  const most = PROJECT_LIMITS.blocksPerRequest
  return cids.length <= most ? cids : badRequest(`Ask for at most ${most} blocks at a time.`)
}

async function* encode(source: BlockSource, cids: CID[]): AsyncGenerator<Uint8Array> {
  const waiting: Uint8Array[] = [encodeCar(cids.slice(0, 1), [])]
  let [next, waitingBytes] = [0, 0]
  for await (const bytes of source.getMany(cids)) {
    const isLarge = bytes.length >= WRITE_BYTES
    waiting.push(sectionHeader(cids[next++] as CID, bytes.length))
    if (!isLarge) waiting.push(bytes)
    waitingBytes += bytes.length + CID_BYTES
    if (waitingBytes < WRITE_BYTES) continue
    yield Buffer.concat(waiting.splice(0))
    waitingBytes = 0
    if (isLarge) yield bytes
  }
  if (waiting.length > 0) yield Buffer.concat(waiting)
}

/** The blocks come in the order of the request. If one is missing, the response is an error or is cut off. */
export function serveBlocks(deps: Deps, { signal }: Exchange, link: ProjectLink, body: Uint8Array): Answer {
  return {
    status: 200,
    headers: { 'content-type': CAR_TYPE },
    body: encode(sourceOf(deps, link, signal), parseCids(body)),
  }
}
