// Applies a site's `_headers`. `#site` has left out the lines that a site may not set.
import { LRUCache } from 'lru-cache'
import type { CID } from 'multiformats/cid'
import { BlockUnavailable, CODEC, cidKey, InvalidDag, type Reader, readStart } from '#dag'
import { HEADERS_FILE, type HeaderRule, headersFor, MAX_RULES_BYTES, parseHeaders } from '#site'
import type { Answer } from '../answer.ts'
import { findFile } from '../formats/find-file.ts'
import type { GatewayRequest } from '../request.ts'

interface Parsed {
  /** Absent if the site has no such file. */
  cid?: CID
  rules: HeaderRule[]
  /** Roughly, in memory. */
  bytes: number
}

const byRoot = new LRUCache<string, Parsed>({ maxSize: 16 * 2 ** 20, sizeCalculation: ({ bytes }) => bytes + 256 })

async function rulesOf(reader: Reader, root: CID): Promise<HeaderRule[]> {
  const cached = byRoot.get(cidKey(root))
  if (cached) {
    // The source throws if the file has been blocked since.
    if (cached.cid) await reader.size(cached.cid)
    return cached.rules
  }
  const found = await findFile(reader, root, HEADERS_FILE)
  const text =
    found && found.file.size <= MAX_RULES_BYTES ? await readStart(reader, found.file, MAX_RULES_BYTES) : undefined
  const rules = text ? parseHeaders(text).rules : []
  byRoot.set(cidKey(root), { cid: found?.cid, rules, bytes: 32 * (text?.length ?? 0) })
  return rules
}

export async function addSiteHeaders(request: GatewayRequest, reader: Reader, answer: Answer): Promise<void> {
  if (request.root.code !== CODEC.dagPb) return
  const rules = await rulesOf(reader, request.root).catch((error) => {
    if (error instanceof BlockUnavailable || error instanceof InvalidDag) return []
    throw error
  })
  for (const [name, values] of headersFor(rules, request)) {
    if (name === 'set-cookie') answer.cookies = values
    else answer.headers[name] = (name === 'content-type' ? values.slice(-1) : values).join(', ')
  }
}
