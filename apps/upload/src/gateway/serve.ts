// Resolves the path, and hands its target to the requested format.

import { NoSuchPath, type Reader, resolve, type Target } from '#dag'
import { cidText } from '#protocol'
import type { Answer } from './answer.ts'
import { badRequest, GatewayError } from './errors.ts'
import { serveArchive } from './formats/archive.ts'
import { FORMATS_OF, serveBlock } from './formats/block.ts'
import { serveCar } from './formats/car.ts'
import { serveUnixFs } from './formats/unixfs.ts'
import { CAR_PARAMETERS, negotiate, type ResponseFormat } from './negotiate.ts'
import { formatPath, type GatewayRequest } from './request.ts'
import { compress } from './site/compress.ts'
import { serveFallback } from './site/fallback.ts'
import { addSiteHeaders } from './site/headers.ts'

/** Proxies refuse a response whose headers pass a few KiB, so longer hints are left out. */
const MAX_HINT_LENGTH = 1536

/** Scripts send `Accept: application/json` to any URL, and expect the file as it is. */
const wantsFile = ({ format }: ResponseFormat): boolean =>
  format === undefined || format === 'json' || format === 'cbor'

function serveTarget(
  request: GatewayRequest,
  reader: Reader,
  target: Target,
  wanted: ResponseFormat,
  now: number,
): Promise<Answer> {
  const { cid } = target
  const { format } = wanted
  if (format === 'raw') return serveBlock(request, reader, cid, format)
  if (format === 'car') return serveCar(request, reader, target, wanted)
  if (format === 'tar' || format === 'zip') return serveArchive(request, reader, cid, format, now)
  if (format === 'ipns-record') badRequest('Only an address under /ipns/ has an IPNS record.')
  if (target.isInside) throw new GatewayError(501, 'A path must end at a link, not at a value within a block.')
  const offered = FORMATS_OF[cid.code]
  if (!offered && wantsFile(wanted)) return serveUnixFs(request, reader, cid)
  const chosen = offered?.find((each) => each === (format ?? each))
  if (chosen) return serveBlock(request, reader, cid, chosen)
  return reader.size(cid).then(() => {
    throw new GatewayError(406, `This block is not ${format}, and is not converted. Try ?format=raw.`)
  })
}

async function servePath(
  request: GatewayRequest,
  reader: Reader,
  wanted: ResponseFormat,
  now: number,
): Promise<Answer> {
  const { root, names, query, project } = request
  let target: Target
  try {
    target = await resolve(reader, root, names)
  } catch (error) {
    if (error instanceof NoSuchPath && request.isSite && wantsFile(wanted)) return serveFallback(request, reader, error)
    throw error
  }
  const answer = await serveTarget(request, reader, target, wanted, now)

  const path = formatPath(names) + (request.endsInSlash ? '/' : '')
  const hint = (name: string, value: string): void => {
    if (value.length <= MAX_HINT_LENGTH) answer.headers[name] = value
  }
  hint('x-ipfs-path', (project ? `/ipns/${project.name}` : `/ipfs/${root}`) + path)
  hint('x-ipfs-roots', target.roots.map((cid) => (cid === root ? String(root) : cidText(cid))).join())
  if (wanted.format && !wantsFile(wanted) && !query.has('format')) {
    const explicit = new URLSearchParams([...query, ['format', wanted.format]])
    for (const name of wanted.format === 'car' ? Object.keys(CAR_PARAMETERS) : []) {
      const value = wanted.parameters?.get(name)
      if (value && !query.has(`car-${name}`)) explicit.set(`car-${name}`, value)
    }
    hint('content-location', `${request.base}${path}?${explicit}`)
  }
  return answer
}

export async function serve(request: GatewayRequest, reader: Reader, now: number): Promise<Answer> {
  const wanted = negotiate(request)
  const answer = await servePath(request, reader, wanted, now)
  if (!wantsFile(wanted)) return answer
  // On an origin that others share, a site's headers could lift the sandbox or set cookies for all of them.
  if (request.isSite) await addSiteHeaders(request, reader, answer)
  return request.project ? compress(request, reader, answer) : answer
}
