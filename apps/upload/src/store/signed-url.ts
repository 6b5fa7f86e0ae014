// Upload URLs that lead to the service. The service keeps nothing about them: the signature is the authority.
import { timingSafeEqual } from 'node:crypto'
import sodium from 'sodium-native'

export interface Ticket {
  account: string
  digest: string
  size: number | null
  expires: number
  /** The ID of the upload. URLs from before version 0.3 have none, and say instead whether their Add was private. */
  upload?: string
  private?: boolean
}

export interface PartTicket {
  /** Of the upload in parts. */
  id: string
  index: number
  size: number
  expires: number
}

const PART_TICKET = /^part\.([0-9a-f-]{36})\.(\d{1,5})\.(\d{1,16})\.(\d{1,16})\.([\w-]{43})$/
const TICKET =
  /^([0-9a-f]{64})\.([0-9a-f-]{36})\.(\d{1,16})\.(\d{1,16})(?:\.([0-9a-f-]{36})|(\.private))?\.([\w-]{43})$/

export class Tickets {
  readonly #secret: Buffer
  readonly #base: string
  readonly #digest = Buffer.alloc(32)

  /** `url` is the public address of the upload service. */
  constructor(secret: Uint8Array, url: string) {
    this.#secret = Buffer.from(secret)
    this.#base = `${url.replace(/\/$/, '')}/upload/`
  }

  url({ digest, account, size, upload }: Required<Omit<Ticket, 'expires' | 'private'>>, expires: number): string {
    return this.#sign(`${digest}.${account}.${size ?? 0}.${expires}.${upload}`)
  }

  partUrl({ id, index, size, expires }: PartTicket): string {
    return this.#sign(`part.${id}.${index}.${size}.${expires}`)
  }

  /** Reads the last segment of a URL. `undefined` unless the signature is valid. It may have expired. */
  open(text: string): Ticket | undefined {
    const [, digest, account, size, expires, upload, flag, mac] = TICKET.exec(text) ?? []
    if (!digest || !account || !this.#isSigned(text, mac)) return undefined
    const target = upload ? { upload } : { private: flag !== undefined }
    return { digest, account, size: Number(size) || null, expires: Number(expires), ...target }
  }

  openPart(text: string): PartTicket | undefined {
    const [, id, index, size, expires, mac] = PART_TICKET.exec(text) ?? []
    if (!id || !this.#isSigned(text, mac)) return undefined
    return { id, index: Number(index), size: Number(size), expires: Number(expires) }
  }

  #sign(text: string): string {
    return `${this.#base}${text}.${this.#mac(text)}`
  }

  #isSigned(text: string, mac: string | undefined): boolean {
    return !!mac && timingSafeEqual(Buffer.from(mac), Buffer.from(this.#mac(text.slice(0, -mac.length - 1))))
  }

  /** Keyed BLAKE2b, which takes a third of the time of Node's HMAC. */
  #mac(text: string): string {
    sodium.crypto_generichash(this.#digest, Buffer.from(text, 'latin1'), this.#secret)
    return this.#digest.toString('base64url')
  }
}
