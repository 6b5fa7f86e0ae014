// Resolves the path, and hands its end to the format that is asked for.

import { NoSuchPath, type Reader, resolve, type Target } from '#dag'
import { cidText } from '#protocol'
import type { Answer } from './answer.ts'
import { badRequest, GatewayError } from './errors.ts'
import { serveArchive } from './formats/archive.ts'
import { FORMATS_OF, serveBlock } from './formats/block.ts'
import { serveCar } from './formats/car.ts'
import { serveRedirects } from './formats/redirects.ts'
import { serveUnixFs } from './formats/unixfs.ts'
import { negotiate, type Wish } from './negotiate.ts'
import { formatPath, type GatewayRequest } from './request.ts'

/** Proxies refuse an answer whose headers pass a few KiB, so longer hints are left out. */
const LONGEST_HINT = 1536

/** Scripts accept JSON from any URL, and mean a file's own bytes. */
const wantsFile = ({ format }: Wish): boolean => format === undefined || format === 'json' || format === 'cbor'

function serveTarget(
  request: GatewayRequest,
  reader: Reader,
  target: Target,
  wish: Wish,
  now: number,
): Promise<Answer> {
  const { cid } = target
  const { format } = wish
  if (format === 'raw') return serveBlock(request, reader, cid, format)
  if (format === 'car') return serveCar(request, reader, target, wish)
  if (format === 'tar' || format === 'zip') return serveArchive(request, reader, cid, format, now)
  if (format === 'ipns-record') badRequest('This gateway has no IPNS.')
  if (target.isInside) throw new GatewayError(501, 'A path must end at a link, not at a value within a block.')
  const offered = FORMATS_OF[cid.code]
  if (!offered && wantsFile(wish)) return serveUnixFs(request, reader, cid)
  const chosen = offered?.find((each) => each === (format ?? each))
  if (chosen) return serveBlock(request, reader, cid, chosen)
  return reader.size(cid).then(() => {
    throw new GatewayError(406, `This block is not ${format}, and is not converted. Try ?format=raw.`)
  })
}

export async function serve(request: GatewayRequest, reader: Reader, now: number): Promise<Answer> {
  const { root, names, query } = request
  const wish = negotiate(request)
  let target: Target
  try {
    target = await resolve(reader, root, names)
  } catch (error) {
    const hasRules = error instanceof NoSuchPath && request.isSite && wantsFile(wish)
    const answer = hasRules && (await serveRedirects(request, reader))
    if (answer) return answer
    throw error
  }
  const answer = await serveTarget(request, reader, target, wish, now)

  const path = formatPath(names) + (request.endsInSlash ? '/' : '')
  const hint = (name: string, value: string): void => {
    if (value.length <= LONGEST_HINT) answer.headers[name] = value
  }
  hint('x-ipfs-path', `/ipfs/${root}${path}`)
  hint('x-ipfs-roots', target.roots.map((cid) => (cid === root ? String(root) : cidText(cid))).join())
  if (wish.format && !wantsFile(wish) && !query.has('format')) {
    const explicit = new URLSearchParams([...query, ['format', wish.format]])
    for (const name of wish.format === 'car' ? ['version', 'order', 'dups'] : []) {
      const value = wish.parameters?.get(name)
      if (value && !query.has(`car-${name}`)) explicit.set(`car-${name}`, value)
    }
    hint('content-location', `${request.base}${path}?${explicit}`)
  }
  return answer
}
