// DAG-CBOR and DAG-JSON. They are decoded only to follow their links.
import * as dagCbor from '@ipld/dag-cbor'
import * as dagJson from '@ipld/dag-json'
import { CID } from 'multiformats/cid'
import { utf8 } from '#protocol'
import { CODEC } from '../cid.ts'
import { invalid } from '../errors.ts'
import { type Bytes, LazyBlock } from '../lazy-block.ts'
import { MAX_CID_BYTES, MAX_DOCUMENT_BYTES } from '../limits.ts'

export const isDocument = ({ code }: CID): boolean => code === CODEC.dagCbor || code === CODEC.dagJson

export function decodeDocument(cid: CID, bytes: Bytes): unknown {
  if (bytes instanceof LazyBlock || bytes.length > MAX_DOCUMENT_BYTES) {
    invalid('links are followed only in DAG-CBOR and DAG-JSON of up to 2 MiB')
  }
  try {
    return (cid.code === CODEC.dagCbor ? dagCbor : dagJson).decode(bytes)
  } catch {
    return invalid('a block is not the DAG-CBOR or DAG-JSON that its CID says')
  }
}

export function asLink(value: unknown): CID | undefined {
  if (!(value instanceof CID)) return undefined
  return value.bytes.length <= MAX_CID_BYTES ? value : invalid(`a link has a CID of over ${MAX_CID_BYTES} bytes`)
}

const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype

export function fieldOf(value: unknown, name: string): unknown {
  if (Array.isArray(value)) return /^(0|[1-9]\d*)$/.test(name) ? value[Number(name)] : undefined
  return isMap(value) && Object.hasOwn(value, name) ? value[name] : undefined
}

/** In the order in which the codec writes them, which objects do not keep for keys that look like numbers. */
export function linksIn(cid: CID, bytes: Bytes): CID[] {
  const shortFirst = cid.code === CODEC.dagCbor
  const byKey = (a: string, b: string): number => (shortFirst && utf8(a).length - utf8(b).length) || (a < b ? -1 : 1)
  const links: CID[] = []
  const pending = [decodeDocument(cid, bytes)]
  while (pending.length > 0) {
    const value = pending.pop()
    const link = asLink(value)
    if (link) links.push(link)
    else if (Array.isArray(value)) for (const item of value.toReversed()) pending.push(item)
    else if (isMap(value)) for (const key of Object.keys(value).sort(byKey).reverse()) pending.push(value[key])
  }
  return links
}
