import { CAR_TYPE } from '#protocol'
import { CarportError } from '../errors.ts'
import { exchange, httpError, IDLE_TIMEOUT, networkError, statedError } from './http.ts'
import { abortable } from './retry.ts'

/** Carries one request CAR at a time, and brings back the response CAR. */
export interface Transport {
  send(request: Uint8Array<ArrayBuffer>, signal?: AbortSignal): Promise<Uint8Array>
  close(): void
}

export function httpTransport(url: string): Transport {
  return {
    async send(body, signal) {
      const answer = await exchange(`${url}/`, { method: 'POST', body, headers: { 'content-type': CAR_TYPE }, signal })
      if (answer.status !== 200) throw httpError(url, answer)
      return answer.body
    },
    close() {},
  }
}

/** Connects when there is something to send, and again after the service has closed an idle connection. */
export function webSocketTransport(url: string): Transport {
  let current: WebSocket | undefined
  const close = (): void => {
    current?.close()
    current = undefined
  }
  return {
    async send(request, signal) {
      // Node has a global WebSocket only since version 22.
      const Socket = globalThis.WebSocket ?? ((await import('ws')).WebSocket as unknown as typeof WebSocket)
      if (!current || current.readyState !== Socket.OPEN) current = new Socket(`${url.replace(/^http/, 'ws')}/ws`)
      const socket = current
      socket.binaryType = 'arraybuffer'
      let timer: ReturnType<typeof setTimeout> | undefined
      return abortable<Uint8Array>(signal, (resolve, reject) => {
        const fail = (why: string) => (): void => {
          // A late answer would be taken for that of the next request.
          socket.close()
          reject(networkError(url, why))
        }
        timer = setTimeout(fail('no answer in time'), IDLE_TIMEOUT)
        socket.onerror = socket.onclose = fail('the WebSocket closed')
        socket.onmessage = ({ data }) => {
          if (typeof data !== 'string') return resolve(new Uint8Array(data))
          reject(statedError(data) ?? new CarportError('bad-response', 'The WebSocket answered with unknown text.'))
        }
        if (socket.readyState === Socket.OPEN) socket.send(request)
        else socket.onopen = () => socket.send(request)
        return close
      }).finally(() => clearTimeout(timer))
    },
    close,
  }
}
