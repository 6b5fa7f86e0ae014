// `?format=tar` and `?format=zip`.
import type { CID } from 'multiformats/cid'
import type { Reader } from '#dag'
import { type Answer, notModified, saveAs } from '../answer.ts'
import { badRequest } from '../errors.ts'
import { inTurns } from '../heavy-work.ts'
import { MEDIA_TYPES } from '../negotiate.ts'
import { type GatewayRequest, itemNameOf } from '../request.ts'
import { isSafeName, readTree } from './archive-entries.ts'
import { encodeTar } from './tar.ts'
import { encodeZip } from './zip.ts'

/** What people expect to unpack: a file or folder named like the one they asked for. */
function zipName(request: GatewayRequest, isFile: boolean): string | undefined {
  const own = itemNameOf(request) ?? request.names.at(-1)
  const given = request.query.get('filename')?.replace(/\.zip$/i, '')
  const choices = isFile ? [own, given] : [given, own]
  // Windows would take a backslash or a colon here for the start of an absolute path.
  return choices.find((name) => name && isSafeName(name) && !/[\\:]/.test(name))
}

export async function serveArchive(
  request: GatewayRequest,
  reader: Reader,
  cid: CID,
  format: 'tar' | 'zip',
  now: number,
): Promise<Answer> {
  const { kind } = await reader.node(cid)
  if (kind === 'other') badRequest(`Only files and folders go into a ${format} archive. Try ?format=car.`)
  const name = (format === 'zip' && zipName(request, kind === 'file')) || String(cid)
  // Weak, as entries without a time of their own get that of the request.
  const etag = `W/"${cid}.${format === 'tar' ? 'x-tar' : format}"`
  const headers = {
    etag,
    'content-type': MEDIA_TYPES[format],
    'content-disposition': saveAs(request, `${name}.${format}`),
    'accept-ranges': 'none',
  }
  const entries = readTree(reader, cid, name)
  const time = Math.floor(now / 1000)
  const body = format === 'tar' ? encodeTar(entries, time) : encodeZip(entries, time, reader.memory)
  return notModified(request, etag) ?? { status: 200, headers, body: inTurns(request.runHeavy, body) }
}
