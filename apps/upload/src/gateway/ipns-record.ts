// A project's signed record, for `?format=ipns-record` and for delegated routing.
import { hash } from 'node:crypto'
import { parseIpnsName } from '../sites/ipns-name.ts'
import { type Answer, disposition, notModified } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { badRequest, GatewayError, quoted } from './errors.ts'
import { MEDIA_TYPES } from './negotiate.ts'
import { checkEnabled } from './public.ts'
import type { Exchange } from './respond.ts'

const RECORD_TYPE = MEDIA_TYPES['ipns-record']

export function recordAnswer(request: Exchange['request'], id: string, record: Uint8Array): Answer {
  const etag = `"${hash('sha256', record).slice(0, 32)}"`
  const headers = {
    etag,
    'content-type': RECORD_TYPE,
    'content-length': String(record.length),
    'content-disposition': disposition('attachment', request.query.get('filename') || `${id}.ipns-record`),
  }
  return notModified(request, etag) ?? { status: 200, headers, body: record }
}

/** `GET /routing/v1/ipns/<name>`. */
export async function serveRouting(deps: Pick<GatewayDeps, 'gateway' | 'sites'>, { request }: Exchange, text: string) {
  checkEnabled(deps)
  const id = parseIpnsName(text) ?? badRequest(`${quoted(text)} is not an IPNS name.`)
  const accept = request.header('accept')?.toLowerCase() ?? RECORD_TYPE
  if (!accept.includes(RECORD_TYPE) && !accept.includes('*')) throw new GatewayError(406, `Accept ${RECORD_TYPE}.`)
  const record = await deps.sites.record(id)
  if (!record) throw new GatewayError(404, 'There is no record of this name here.')
  return recordAnswer(request, id, record)
}
