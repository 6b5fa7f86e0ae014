// The links that open private content.
import type { CID } from 'multiformats/cid'
import { SECOND, YEAR } from '#protocol'
import { CarportError, hasCode } from './errors.ts'
import type { CallOptions } from './options.ts'
import { isWebUrl } from './service.ts'
import { expectResult, type Session } from './session.ts'

/** Whoever has one of these URLs can read the content until `expires`. */
export interface ReadLinks {
  /** Opens like the gateway. */
  url: string
  /** Gives the CAR. */
  download: string
  expires: number
}

export interface ShareLink {
  /** For `unshare`. It is no secret. */
  id: string
  /** The service does not keep it, and cannot tell it again. */
  url: string
  expires: number
}

export interface ShareOptions extends CallOptions {
  /** Milliseconds: 7 days unless given, a year at most. */
  lifetime?: number
}

export async function read(session: Session, link: CID, signal?: AbortSignal): Promise<ReadLinks> {
  const { url, download, expires } = await session.call({ can: 'account/read', link }, 'ok/read', signal)
  if (!isWebUrl(url) || !isWebUrl(download)) throw new CarportError('bad-response', 'The service gave no URL to read.')
  return { url, download, expires }
}

export function checkLifetime(lifetime: number): void {
  if (!(lifetime >= SECOND && lifetime <= YEAR))
    throw new CarportError('invalid', 'The lifetime must be between a second and a year.')
}

export async function share(session: Session, link: CID, { lifetime, signal }: ShareOptions): Promise<ShareLink> {
  if (lifetime !== undefined) checkLifetime(lifetime)
  const end = lifetime !== undefined && { expires: Math.floor(Date.now() + lifetime) }
  const ask = () => session.perform({ can: 'account/share', with: session.keyring.owner, link, ...end }, signal)
  // `replayed` means that the response was lost. No one has the secret of that link, so make another.
  const result = await ask().catch((error) => (hasCode(error, 'replayed') ? ask() : Promise.reject(error)))
  const { id, url, expires } = expectResult(result, 'ok/share')
  if (!isWebUrl(url)) throw new CarportError('bad-response', 'The service gave no URL to share.')
  return { id, url, expires }
}
