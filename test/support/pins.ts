import { expect, vi } from 'vitest'
import { formatToken, generateKey, PIN_ABILITIES, parseKey } from '#protocol'

/** A client of the Pinning Service API of a `testUpload()`, with a token of `user`. `caveats` go on pin/add. */
export async function pinningClient(upload, user, caveats = {}, abilities: readonly string[] = PIN_ABILITIES) {
  const key = await generateKey()
  const capabilities = abilities.map((can) => ({ can, with: user.did, ...(can === 'pin/add' && caveats) }))
  const proof = await upload.token(user.key, parseKey(key), capabilities, { expires: upload.clock.time + 1e9 })
  const token = formatToken({ service: upload.url, key, proof })

  async function request(method, path, body = undefined) {
    const init = { method, headers: { authorization: `Bearer ${token}` }, body: body && JSON.stringify(body) }
    const response = await fetch(`${upload.url}/api/pins${path}`, init)
    return { http: response.status, ...JSON.parse((await response.text()) || '{}') }
  }
  const get = ({ requestid }) => request('GET', `/${requestid}`)
  const until = (pin, expected) =>
    vi.waitFor(
      async () => {
        const now = await get(pin)
        expect(now).toMatchObject(expected)
        return now
      },
      { timeout: 30_000, interval: 50 },
    )
  const add = (cid, fields = {}, path = '') => request('POST', path, { cid: String(cid), ...fields })
  return {
    ...{ token, proof, request, get, add, until },
    list: (query = {}) => request('GET', `?${new URLSearchParams(query)}`),
    remove: ({ requestid }) => request('DELETE', `/${requestid}`),
    pinned: async (cid, fields = {}, path = '') => until(await add(cid, fields, path), { status: 'pinned' }),
    /** Resolves to the cause. */
    failed: async (cid, fields = {}) => (await until(await add(cid, fields), { status: 'failed' })).info.status_details,
  }
}
