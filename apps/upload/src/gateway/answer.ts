// What the formats give, and the headers that they share.
import type { FileNode } from '#dag'
import type { GatewayRequest } from './request.ts'

export type Headers = Record<string, string>

export interface Answer {
  status: number
  /** In lower case. */
  headers: Headers
  /** A stream must do nothing until it is read: for HEAD it never is. */
  body?: Uint8Array | AsyncIterable<Uint8Array>
  /** The file that the body is read from. */
  file?: FileNode
  /** The values of `Set-Cookie`, which cannot be joined into one header. */
  cookies?: string[]
}

export const redirect = (location: string, status = 301): Answer => ({
  status,
  headers: { location, 'content-length': '0' },
})

/** A 304, if the client has this version. The caller must have made sure that the content is still served. */
export function notModified(request: Pick<GatewayRequest, 'header'>, etag: string): Answer | undefined {
  const known = request.header('if-none-match')
  return known === '*' || known?.includes(etag.replace(/^W\//, '')) ? { status: 304, headers: { etag } } : undefined
}

export function disposition(kind: 'inline' | 'attachment', name: string): string {
  const short = [...name]
    .slice(0, 255)
    .join('')
    .replace(/[\p{Cc}\p{Cs}]/gu, '_')
  const ascii = short.replace(/[^ -~]|["\\%]/gu, '_')
  const encoded = encodeURIComponent(short).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)
  return `${kind}; filename="${ascii}"; filename*=UTF-8''${encoded}`
}

/** For formats that a browser must save, and not show. */
export const saveAs = (request: GatewayRequest, fallback: string): string =>
  disposition('attachment', request.query.get('filename') || fallback)
