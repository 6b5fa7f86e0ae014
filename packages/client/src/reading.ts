// Reading what the account holds, be it public or private.
import type { CID } from 'multiformats/cid'
import type { Item } from '#protocol'
import { download } from './download.ts'
import { CarportError, hasCode } from './errors.ts'
import { parseAddress } from './link.ts'
import { type Opened, openPath } from './open/open.ts'
import type { CallOptions, TransferOptions } from './options.ts'
import type { Session } from './session.ts'
import { read } from './sharing.ts'

export interface PathOptions extends CallOptions {
  /** The names below the root, not encoded. */
  path?: readonly string[]
}

/** Tries the public URL first, and asks for a private read link only if that is not found. */
export async function* carBytes(session: Session, link: CID, options: TransferOptions): AsyncGenerator<Uint8Array> {
  let begun = false
  try {
    for await (const chunk of download(session.service.url, link, session.policy, options)) {
      begun = true
      yield chunk
    }
  } catch (missing) {
    if (begun || !hasCode(missing, 'not-found') || !session.offers('account/read')) throw missing
    const privateUrl = (): Promise<string> =>
      read(session, link, options.signal).then(
        (links) => links.download,
        (error) =>
          Promise.reject(hasCode(error, 'not-identified', 'unauthorized', 'revoked', 'expired') ? missing : error),
      )
    yield* download(privateUrl, link, session.policy, options)
  }
}

export async function openItem(session: Session, item: Item, { path, signal }: PathOptions): Promise<Opened> {
  const { link, root } = item
  if (!root) throw new CarportError('bad-car', `${link} does not have exactly one root, so it opens only as a CAR.`)
  const url = item.url ?? (await read(session, link, signal)).url
  // The URL of a wrapped file points at the file, so cut it back to the root.
  return openPath(parseAddress(url)?.url ?? url, { ...session.policy, root, path, signal })
}
