// CIDs and addresses, as people paste them.
import { base16 } from 'multiformats/bases/base16'
import { CID } from 'multiformats/cid'
import { isContentLink, printable } from '#protocol'
import { CarportError } from './errors.ts'

export interface Address {
  /** Of a CAR, or of a block inside one. A share URL does not show it. */
  cid?: CID
  /** The names after it. */
  path: string[]
  /** If it was given as a web URL: that URL without the path, and with no slash at its end. */
  url?: string
  /** Of a share URL. */
  secret?: string
}

/** Longer text is no CID, and decoding base58 takes quadratic time. */
const LONGEST_CID = 4096

function parseCid(text: string): CID | undefined {
  if (text.length > LONGEST_CID) return undefined
  // Only base58 is case-sensitive.
  const plain = /^[bkf]/i.test(text) ? text.toLowerCase() : text
  try {
    // Decoded anew, since a parsed CID prints as it was written.
    return CID.decode(CID.parse(plain, plain.startsWith('f') ? base16 : undefined).bytes)
  } catch {
    return undefined
  }
}

/** A percent sign that begins no escape stands for itself. */
function unescaped(name: string): string {
  try {
    return decodeURIComponent(name)
  } catch {
    return name
  }
}

const namesIn = (path: string): string[] => path.split('/').filter((name) => name !== '' && name !== '.')

export const namesInUrl = (path: string): string[] => namesIn(path).map(unescaped)

function parseWebUrl({ origin, hostname, pathname }: URL): Address | undefined {
  const names = namesIn(pathname)
  const [label = '', namespace] = hostname.split('.')
  const inHost = namespace === 'ipfs' && parseCid(label)
  if (inHost) return { cid: inHost, path: names.map(unescaped), url: origin }
  // The service's URL may have a path prefix.
  for (const [at, route] of names.entries()) {
    const id = names[at + 1] ?? ''
    const cid = route === 'ipfs' || route === 'car' ? parseCid(id.replace(/\.car$/i, '')) : undefined
    const secret = route === 'share' ? /^([\w-]{16,})(\.car)?$/.exec(id)?.[1] : undefined
    if (!cid && !secret) continue
    const url = [origin, ...names.slice(0, at + 1), cid ?? id].join('/')
    return { cid, secret, path: names.slice(at + 2).map(unescaped), url }
  }
  return undefined
}

/** Reads `<cid>[/path]`, `/ipfs/…`, `ipfs://…`, and the URL of a CAR, of a gateway in either form, or of a share. */
export function parseAddress(given: string): Address | undefined {
  const text = given.trim()
  if (/^https?:\/\//i.test(text)) return URL.canParse(text) ? parseWebUrl(new URL(text)) : undefined
  const inUri = /^ipfs:\/\/(?:ipfs\/)?([^?#]*)/i.exec(text)?.[1]
  const [first = '', ...path] = inUri ? namesInUrl(inUri) : namesIn(text.replace(/^\/ipfs\//, ''))
  const cid = parseCid(first)
  return cid && { cid, path }
}

export function toLink(given: CID | string): CID {
  // `JSON.stringify` writes a CID as {"/": text}.
  const text = String(typeof given === 'object' && !CID.asCID(given) ? Object(given)['/'] : given).trim()
  const { cid, path } = parseAddress(text) ?? {}
  if (!cid || path?.length) {
    // A URL may hold a secret.
    const shown = URL.canParse(text) ? 'This URL' : `"${printable(text, 80)}"`
    throw new CarportError('invalid', `${shown} is not a CID. That of a CAR begins with "bagb".`)
  }
  if (isContentLink(cid)) return cid
  const message = `${cid} is not the CID of a CAR; it may be the root inside one. Use the CID that begins with "bagb".`
  throw new CarportError('invalid', message)
}

/** The root of a whole DAG. */
export function parseRoot(given: CID | string): CID {
  const { cid, path } = parseAddress(String(given)) ?? {}
  if (!cid) throw new CarportError('invalid', 'That is not a CID.')
  if (path?.length) throw new CarportError('invalid', 'Only a whole DAG can be added, so give its CID without a path.')
  return cid
}
