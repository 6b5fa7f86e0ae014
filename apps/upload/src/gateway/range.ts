import type { ByteRange } from '../store/blob.ts'

export interface HasHeaders {
  header(name: string): string | undefined
}

/** One range of bytes. As HTTP allows, several ranges or a garbled header mean the whole. */
export function parseRange(header: string | undefined, size: number): ByteRange | 'unsatisfiable' | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header ?? '') ?? []
  if (!first && !last) return undefined
  if (first && last && Number(last) < Number(first)) return undefined
  const start = first ? Number(first) : Math.max(0, size - Number(last))
  const end = first && last ? Math.min(Number(last), size - 1) : size - 1
  return start < size ? { start, end } : 'unsatisfiable'
}

/** The range that a request asks for, unless its `If-Range` names another version. */
export function rangeOf(request: HasHeaders, etag: string, size: number): ReturnType<typeof parseRange> {
  const range = request.header('range')
  return range && (request.header('if-range') ?? etag) === etag ? parseRange(range, size) : undefined
}
