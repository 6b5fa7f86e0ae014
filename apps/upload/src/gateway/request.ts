// What a URL asks of the gateway.

import { LRUCache } from 'lru-cache'
import { base16, base16upper } from 'multiformats/bases/base16'
import { base32, base32upper } from 'multiformats/bases/base32'
import { base36, base36upper } from 'multiformats/bases/base36'
import { base58btc } from 'multiformats/bases/base58'
import { base64url } from 'multiformats/bases/base64'
import { CID } from 'multiformats/cid'
import { isOversizedInline } from '#dag'
import { badRequest, quoted } from './errors.ts'
import type { RunHeavy } from './heavy-work.ts'

export interface GatewayRequest {
  root: CID
  /** The path below the root, decoded. */
  names: string[]
  endsInSlash: boolean
  /** The URL's path up to and with the root, without a last slash. For a share link it holds the secret. */
  base: string
  /** Whether the root has an origin of its own. */
  isSite: boolean
  /** For an address whose root changes: its IPNS or DNSLink name, and the root that it had before. */
  project?: { name: string; previousRoot?: CID }
  /** For a share link: the item's name, and the name of its file in the root, if it is a single file. */
  item?: { name: string; entry?: string }
  /** The query as it was sent: empty, or with its question mark. */
  search: string
  query: URLSearchParams
  header(name: string): string | undefined
  runHeavy: RunHeavy
}

/** Decoding base 36 and base 58 takes quadratic time. */
const MAX_CID_TEXT_LENGTH = 820
const MAX_NAMES = 128
const EXTENSION = /\.\d?[a-z][a-z\d]{0,7}$/i
const BASES = [base32, base32upper, base36, base36upper, base58btc, base16, base16upper, base64url]

function decodeCid(text: string): CID {
  try {
    if (text.length <= MAX_CID_TEXT_LENGTH) {
      // From bytes, since a parsed CID prints as it was written.
      const base = BASES.find(({ prefix }) => prefix === text[0])
      return base ? CID.decode(base.decoder.decode(text)) : CID.parse(text)
    }
  } catch {}
  return badRequest(`${quoted(text)} is not a CID.`)
}

/** A page asks for many paths below one root. */
const roots = new LRUCache<string, CID>({ max: 1024, memoMethod: decodeCid })

export function parseCid(text: string): CID {
  const cid = roots.memo(text)
  return isOversizedInline(cid) ? badRequest('An identity CID may hold 128 bytes at most.') : cid
}

export function parsePath(path: string): Pick<GatewayRequest, 'names' | 'endsInSlash'> {
  const encoded = path.split('/').filter(Boolean)
  if (encoded.length > MAX_NAMES) badRequest(`A path may have ${MAX_NAMES} names at most.`)
  try {
    return { names: encoded.map(decodeURIComponent), endsInSlash: path.endsWith('/') }
  } catch {
    return badRequest('The path is not percent-encoded UTF-8.')
  }
}

export const formatPath = (names: readonly string[]): string =>
  names.map((name) => `/${encodeURIComponent(name)}`).join('')

/** The item's name as a file name, if the path leads to the item as a whole. */
export function itemNameOf({ item, names }: GatewayRequest): string | undefined {
  if (!item || (names.length > 0 && names.join('/') !== item.entry)) return undefined
  const name = item.name.replace(/[/\\:\p{Cc}]/gu, '_')
  // A file that was renamed to "Report" must still open once it is saved.
  return EXTENSION.test(name) ? name : name + (EXTENSION.exec(names[0] ?? '')?.[0] ?? '')
}
