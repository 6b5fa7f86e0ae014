import { expect } from 'vitest'
import { STORE_ABILITIES, takesMeta } from '#protocol'
import { newKey } from './keys.ts'
import { put } from './upload.ts'

/**
 * A delegation from `parent`, which is a user of `testUpload` or another of these, with the same shorthands. It may do
 * all that takes a scope.
 */
export async function delegateOf(upload, parent, { scope = undefined, meta = undefined, budget = undefined } = {}) {
  const [key, { did }] = [await newKey(), parent]
  const capabilities = [...STORE_ABILITIES, 'account/read', 'account/share'].map((can) => ({
    ...{ can, with: did, ...(scope && { scope }) },
    ...(takesMeta(can) && { ...(meta && { meta }), ...(budget && { budget }) }),
  }))
  const grant = await upload.token(parent.key, key, capabilities, { proofs: [parent.grant] })
  const run = async (can, fields = {}) => {
    const terms = { proofs: [grant], expires: upload.clock.time + 60_000 }
    return (await upload.send(await upload.token(key, upload.signer, { can, with: did, ...fields }, terms)))[0]
  }
  const add = ({ link, size }, fields = {}) => run('store/add', { link, size, ...fields })
  return {
    ...{ key, did, grant, run, add, id: grant.cid },
    remove: ({ link }, fields = {}) => run('store/remove', { link, ...fields }),
    get: ({ link }) => run('store/get', { link }),
    async store(car, fields = {}) {
      const { to } = await add(car, fields)
      if (to) expect((await put(to, car.bytes)).status).toBe(200)
      else expect(await add(car, fields)).toMatchObject({ can: 'ok/add' })
      return car
    },
  }
}
