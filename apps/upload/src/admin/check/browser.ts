// The requests that the web app's page would make, and what a browser would demand of the answers.
import { SECOND } from '#protocol'
import { describeError, SetupError } from '#server'
import type { Findings } from './findings.ts'

export class Browser {
  readonly #origin: string
  readonly #findings: Findings

  constructor(origin: string, findings: Findings) {
    this.#origin = origin
    this.#findings = findings
  }

  async uploadPart(url: string, body: Uint8Array<ArrayBuffer>): Promise<void> {
    const answer = await this.send(url, { method: 'PUT', body })
    if (!answer.ok) throw await refusal(url, 'the signed PUT of a part', answer)
  }

  async upload(url: string, body: Uint8Array<ArrayBuffer>): Promise<void> {
    await this.#checkPolicy(url)
    const preflight = await this.send(url, { method: 'OPTIONS', headers: { 'access-control-request-method': 'PUT' } })
    const methods = preflight.headers.get('access-control-allow-methods') ?? ''
    this.#checkCors(
      url,
      'the preflight of a PUT',
      preflight.ok && /\bPUT\b|\*/.test(methods) && this.#allows(preflight),
    )
    const answer = await this.send(url, { method: 'PUT', body })
    if (!answer.ok) throw await refusal(url, 'a signed PUT', answer)
    this.#checkCors(url, 'a PUT', this.#allows(answer))
  }

  /** `origin` is what the browser would state, which after a redirect between origins is "null". */
  async download(url: string, expected: Uint8Array, origin = this.#origin): Promise<void> {
    const answer = await this.send(url, { headers: { origin } })
    if (!answer.ok) throw await refusal(url, 'a GET', answer)
    this.#checkCors(url, 'a GET', this.#allows(answer, origin), origin)
    if (!Buffer.from(await answer.arrayBuffer()).equals(expected)) {
      this.#findings.fault(`${new URL(url).origin} returned other bytes than were put.`)
    }
  }

  send(url: string, init: RequestInit = {}): Promise<Response> {
    const headers = { origin: this.#origin, ...init.headers }
    return fetch(url, { ...init, headers, redirect: 'manual', signal: AbortSignal.timeout(30 * SECOND) }).catch(
      (error: Error) => {
        const { message, code } = describeError(error.cause ?? error)
        throw new SetupError(`${new URL(url).origin} cannot be reached: ${message || code}.`)
      },
    )
  }

  /** The page is the verifier's, whose settings may differ. Whether it can be reached is another check's matter. */
  async #checkPolicy(url: string): Promise<void> {
    const page = await this.send(this.#origin, { method: 'HEAD' }).catch(() => undefined)
    const allowed = /connect-src ([^;]*)/.exec(page?.headers.get('content-security-policy') ?? '')?.[1]?.split(' ')
    const { origin } = new URL(url)
    if (!allowed || origin === this.#origin || allowed.includes(origin)) return
    this.#findings.fault(
      `The web app may not reach ${origin}. Give the verifier the S3 settings of the upload service.`,
    )
  }

  #allows(answer: Response, origin = this.#origin): boolean {
    return ['*', origin].includes(answer.headers.get('access-control-allow-origin') ?? '')
  }

  #checkCors(url: string, request: string, allowed: boolean, origin = this.#origin): void {
    if (allowed) return
    this.#findings.fault(
      `${new URL(url).origin} does not allow ${request} from the origin ${origin}. Fix its CORS rule.`,
    )
  }
}

/** Only the error's code is reported, because S3 quotes the signature in the body. */
async function refusal(url: string, request: string, answer: Response): Promise<SetupError> {
  const code = /(?:<Code>|"can":"error\/)([\w-]{1,60})/.exec(await answer.text())?.[1]
  return new SetupError(`${new URL(url).origin} answers ${request} with ${answer.status}${code ? ` (${code})` : ''}.`)
}
