import type { Webhook } from '#protocol'
import { CarportError, hasCode } from './errors.ts'
import { type CallOptions, checkOptions } from './options.ts'
import type { Session } from './session.ts'

export interface NewWebhook {
  id: string
  /** Verifies the deliveries, with any Standard Webhooks library. The service tells it only once. */
  secret: string
}

/** `client.webhooks`: URLs that the service posts the account's events to. */
export class Webhooks {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** It gets every later event, until it is removed or this client's key or token ends. */
  async add(url: string | URL, options: CallOptions = {}): Promise<NewWebhook> {
    const { signal } = checkOptions('webhooks.add', options)
    try {
      const { id, secret } = await this.#session.call(
        { can: 'webhook/add', url: String(url) },
        'ok/add-webhook',
        signal,
      )
      return { id, secret }
    } catch (error) {
      if (!hasCode(error, 'replayed')) throw error
      throw new CarportError(
        'replayed',
        'The webhook was added, but its secret was lost on the way. Remove it, and add it again.',
      )
    }
  }

  async list(options: CallOptions = {}): Promise<Webhook[]> {
    const { signal } = checkOptions('webhooks.list', options)
    return (await this.#session.call({ can: 'webhook/list' }, 'ok/webhooks', signal)).items
  }

  async remove(id: string, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('webhooks.remove', options)
    await this.#session.call({ can: 'webhook/remove', id }, 'ok/remove-webhook', signal)
  }
}
