// Upload URLs of the disk store. The service keeps nothing about them: the signature is the authority.
import { timingSafeEqual } from 'node:crypto'
import sodium from 'sodium-native'
import type { Slot } from './blob.ts'

export interface Ticket extends Pick<Slot, 'account' | 'digest' | 'size' | 'private'> {
  expires: number
}

export interface PartTicket {
  /** Of the upload in parts. */
  id: string
  index: number
  size: number
  expires: number
}

const PART_TICKET = /^part\.([0-9a-f-]{36})\.(\d{1,5})\.(\d{1,16})\.(\d{1,16})\.([\w-]{43})$/
const TICKET = /^([0-9a-f]{64})\.([0-9a-f-]{36})\.(\d{1,16})\.(\d{1,16})(\.private)?\.([\w-]{43})$/

export class Tickets {
  readonly #secret: Buffer
  readonly #digest = Buffer.alloc(32)

  constructor(secret: Uint8Array) {
    this.#secret = Buffer.from(secret)
  }

  sign({ digest, account, size, private: isPrivate }: Omit<Ticket, 'expires'>, expires: number): string {
    const text = `${digest}.${account}.${size ?? 0}.${expires}${isPrivate ? '.private' : ''}`
    return `${text}.${this.#mac(text)}`
  }

  /** `undefined` unless we signed it. It may have expired. */
  open(text: string): Ticket | undefined {
    const [, digest, account, size, expires, flag, mac] = TICKET.exec(text) ?? []
    if (!digest || !account || !this.#isSigned(text, mac)) return undefined
    return { digest, account, size: Number(size) || null, expires: Number(expires), private: flag !== undefined }
  }

  signPart({ id, index, size, expires }: PartTicket): string {
    const text = `part.${id}.${index}.${size}.${expires}`
    return `${text}.${this.#mac(text)}`
  }

  openPart(text: string): PartTicket | undefined {
    const [, id, index, size, expires, mac] = PART_TICKET.exec(text) ?? []
    if (!id || !this.#isSigned(text, mac)) return undefined
    return { id, index: Number(index), size: Number(size), expires: Number(expires) }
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
