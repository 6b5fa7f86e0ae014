import type { CID } from 'multiformats/cid'
import { type Meta, type Pin, type PinStatus, SECOND } from '#protocol'
import { CarportError } from './errors.ts'
import { parseRoot } from './link.ts'
import { sleep } from './net/retry.ts'
import { type CallOptions, checkOptions } from './options.ts'
import { PAGE_OPTIONS, type Page, type PageOptions, pageOf, paging } from './pages.ts'
import type { Session } from './session.ts'

export interface PinOptions extends CallOptions {
  /** The name of the pin, and of a new item. */
  name?: string
  /** The multiaddrs of peers that have the DAG. */
  origins?: string[]
  meta?: Meta
  /** The most bytes that its CAR may have. A delegation with a `size` requires it. */
  size?: number
  /** The `id` of a pin to remove. Its item stays until the new pin has ended. */
  replace?: string
}

export interface PinListOptions extends PageOptions {
  status?: readonly PinStatus[]
  root?: CID | string
  /** Only pins whose name contains this, whatever the case. */
  name?: string
  /** Only pins with all these pairs. */
  meta?: Meta
}

export interface PinWaitOptions extends CallOptions {
  /** Called with the pin each time that it has been looked up. */
  onStatus?: (pin: Pin) => void
}

const defined = <T extends object>(fields: T): T =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T

const pinOf = ({ can: _can, with: _with, ...pin }: Pin & { can: string; with: string }): Pin => pin

/** Requests that the service fetch a DAG by its CID, and keep it as a public item. */
export class Pins {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** Resolves once the request is recorded. The pin may have failed already. */
  async add(root: CID | string, options: PinOptions = {}): Promise<Pin> {
    const { signal, ...fields } = checkOptions('pins.add', options, ['name', 'origins', 'meta', 'size', 'replace'])
    return pinOf(
      await this.#session.call({ can: 'pin/add', root: parseRoot(root), ...defined(fields) }, 'ok/pin', signal),
    )
  }

  async get(id: string, options: CallOptions = {}): Promise<Pin> {
    const { signal } = checkOptions('pins.get', options)
    return pinOf(await this.#session.call({ can: 'pin/get', id }, 'ok/pin', signal))
  }

  /** Resolves once the pin has its item. Fails with `not-found`, and the pin's cause, if it fails. */
  async wait(id: string, options: PinWaitOptions = {}): Promise<Pin & { link: CID; size: number }> {
    const { signal, onStatus } = checkOptions('pins.wait', options, ['onStatus'])
    for (let delay = SECOND / 10; ; delay = Math.min(1.5 * delay, SECOND)) {
      const pin = await this.get(id, { signal })
      const { status, link, size = 0, cause } = pin
      onStatus?.(pin)
      if (link) return { ...pin, link, size }
      if (status === 'failed') throw new CarportError('not-found', String(cause))
      await sleep(delay, signal)
    }
  }

  /** Newest first, and of any status unless one is given. */
  async list(options: PinListOptions = {}): Promise<Page<Pin>> {
    const { status, root, name, meta, signal } = options
    checkOptions('pins.list', options, [...PAGE_OPTIONS, 'status', 'root', 'name', 'meta'])
    const filters = {
      ...defined({ status: status && [...status], meta }),
      ...(root !== undefined && { roots: [parseRoot(root)] }),
      ...(name && { name, match: 'ipartial' as const }),
    }
    return pageOf(await this.#session.call({ can: 'pin/list', ...filters, ...paging(options) }, 'ok/pins', signal))
  }

  /** Stops its fetch. The last pin of an item that a pin made takes that item to the trash. */
  async remove(id: string, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('pins.remove', options)
    await this.#session.call({ can: 'pin/remove', id }, 'ok/unpin', signal)
  }
}
