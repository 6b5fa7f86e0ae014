// A running gateway, on a site in which one block is changed. The links to it are kept, so that it is reached.
import assert from 'node:assert/strict'
import { CID } from 'multiformats/cid'
import { BlockUnavailable } from '#dag'
import { blocksOf } from '../../gateway/dags.ts'
import { ask, testGateway } from '../../gateway/gateway.ts'
import { changeBytes, changeText } from '../mutate.ts'
import { SITE } from './dag.ts'
import { anyRange } from './http.ts'

const BLOCKS = blocksOf(SITE)
const PATHS = ['/', '/%C3%A9.txt', '/link', '/sharded/', '/sharded/x', '/empty']
const QUERIES = ['', '', 'from=0.0', 'filename=a.txt&download=true', 'format=car&entity-bytes=3:-2&car-dups=y']

export async function startGateway() {
  const { deps, pathOf, logs } = await testGateway()
  let blocks = new Map()
  async function get(cid) {
    const bytes = cid.multihash.code === 0 ? cid.multihash.digest : blocks.get(String(cid))
    if (!bytes) throw new BlockUnavailable('missing', cid)
    return bytes
  }
  async function* getMany(cids) {
    for (const cid of cids) yield await get(cid)
  }
  deps.index.sources.public = () => ({ get, getMany, size: async (cid) => (await get(cid)).length })

  return {
    make(random) {
      const [victim, salt] = [random.pick(BLOCKS), random.bytes(4)]
      // Other digests for each input, as the gateway remembers what a CID means.
      const salted = (bytes) => {
        const copy = Buffer.from(bytes)
        for (const { cid } of BLOCKS) {
          const at = copy.indexOf(cid.multihash.digest)
          if (at >= 0) copy.set(salt, at)
        }
        return copy
      }
      const site = BLOCKS.map((each) => [
        String(CID.decode(salted(each.cid.bytes))),
        each === victim ? changeBytes(random, salted(each.bytes)) : salted(each.bytes),
      ])
      const query = random.chance(0.5) ? random.pick(QUERIES) : `format=${random.pick(['raw', 'car', 'tar', 'zip'])}`
      const rest = `${random.pick(PATHS).slice(1)}?${query}`
      const sent = (random.chance(0.3) ? changeText(random, rest) : rest).replace(/[^!-~]/g, '%ff')
      const headers = random.chance(0.3) ? { range: anyRange(random).replace(/[^ -~]/g, '?') } : {}
      return { site, rest: `/${sent}`, headers }
    },
    async check({ site, rest, headers }) {
      blocks = new Map(site)
      logs.length = 0
      const { status, cut } = await ask(pathOf({ cid: site[0][0] }, rest), { headers })
      assert.deepEqual(
        logs.filter((line) => /"level":"(warn|error)"/.test(line)),
        [],
      )
      assert(status < 500 || status === 501, `status ${status}`)
      return status < 400 && !cut ? 'accepted' : 'refused'
    },
  }
}
