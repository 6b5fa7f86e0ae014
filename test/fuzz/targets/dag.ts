// Stored bytes: the index's reader of CARs, and the gateway's of blocks and of `_redirects`.
import assert from 'node:assert/strict'
import { CarBufferReader } from '@ipld/car'
import * as dagPb from '@ipld/dag-pb'
import { UnixFS } from 'ipfs-unixfs'
import { decodeDagPb, decodeNode } from '#dag'
import { encodeCar, sha256 } from '#protocol'
import { parseRedirects, redirectFor } from '#site'
import { carV2 } from '#test/cars'
import { fromDagError, GatewayError } from '../../../apps/upload/src/gateway/errors.ts'
import { CarParser } from '../../../apps/upload/src/index/car-parser.ts'
import { RootWatcher } from '../../../apps/upload/src/index/root-watcher.ts'
import { blocksOf, file, folder, inline, raw, shard, symlink } from '../../gateway/dags.ts'
import { changeBytes, changeText } from '../mutate.ts'
import { hex } from '../oracle.ts'

const text = file([raw('one'), inline(raw('two')), file([], { data: Buffer.from('three') })], {
  ...{ data: Buffer.from('zero'), mode: 0o600, mtime: { secs: 1000n } },
})
const sharded = shard([
  ['00', shard([['01y', raw('y')]])],
  ['05x', text],
])
export const SITE = folder({ 'é.txt': text, link: symlink('é.txt'), sharded, empty: folder({}) })
const NODES = blocksOf(SITE).filter(({ cid }) => cid.code === dagPb.code)

const changed = (random, bytes) => random.repeat(bytes, (each) => changeBytes(random, each))

/** `undefined` if the gateway refuses as it should. Any other exception is a crash. */
function ours(read) {
  try {
    return read()
  } catch (error) {
    if (!(fromDagError(error) instanceof GatewayError) || /\p{Cc}/u.test(error.message)) throw error
    return undefined
  }
}

function theirs(read) {
  try {
    return read()
  } catch {
    return undefined
  }
}

export const dagPbNode = {
  make: (random) => changed(random, random.pick(NODES).bytes),
  check(bytes) {
    const got = ours(() => {
      const { data, links } = decodeDagPb(Buffer.from(bytes))
      const each = Array.from({ length: links.length }, (_, index) => [String(links.cid(index)), links.name(index)])
      return { data: data && hex(data), links: each }
    })
    const node = theirs(() => dagPb.decode(bytes))
    // The library lets the number of a field wrap around, and drops a byte order mark from a name.
    const isPlain = node && theirs(() => hex(dagPb.encode(node))) === hex(bytes)
    if (got) assert(node, 'the library refuses it')
    if (isPlain) {
      const links = node.Links.map(({ Hash, Name = '' }) => [String(Hash), Name])
      assert.deepEqual(got, { data: node.Data && hex(node.Data), links })
    }
    return got ? 'accepted' : 'refused'
  },
}

const KINDS = { raw: 'file', file: 'file', directory: 'folder', 'hamt-sharded-directory': 'shard', symlink: 'symlink' }

export const unixFs = {
  make(random) {
    const { Data, Links } = dagPb.decode(random.pick(NODES).bytes)
    return dagPb.encode({ Data: changed(random, Data), Links })
  },
  check(bytes) {
    const node = ours(() => decodeNode(SITE.cid, bytes))
    if (!node || node.kind === 'other') return 'refused'
    if (node.kind === 'file' && node.sizes) {
      assert.equal(node.sizes.length, node.links.length)
      assert.equal(
        node.sizes.reduce((sum, size) => sum + size, node.data.length),
        node.size,
      )
    }
    const { Data } = dagPb.decode(bytes)
    const other = theirs(() => UnixFS.unmarshal(Data))
    if (other && theirs(() => hex(other.marshal())) === hex(Data)) {
      assert.equal(node.kind, KINDS[other.type])
      if (node.kind === 'file' && node.sizes && other.blockSizes.length === node.links.length)
        assert.deepEqual([node.size, hex(node.data)], [Number(other.fileSize()), hex(other.data ?? [])])
    }
    return 'accepted'
  },
}

const V1 = encodeCar([SITE.cid], blocksOf(SITE))
const WRAPPED = folder({ text })
const CARS = [V1, carV2(V1), encodeCar([WRAPPED.cid], blocksOf(WRAPPED).reverse())]

function scan(bytes: Uint8Array, step: number) {
  const [blocks, watcher] = [[], new RootWatcher()]
  const parser = new CarParser({
    root: (cid) => watcher.root(cid),
    wants: (block) => watcher.wants(block),
    block(block, content) {
      blocks.push(block)
      watcher.block(block, content)
    },
  })
  for (let at = 0; at < bytes.length; at += step) parser.push(bytes.subarray(at, at + step))
  return { isCar: parser.end(), blocks, root: watcher.info() }
}

export const storedCar = {
  make: (random) => ({ bytes: changed(random, random.pick(CARS)), step: 1 + random.below(100) }),
  check({ bytes, step }) {
    const found = scan(bytes, step)
    assert.deepEqual(found, scan(bytes, Infinity), 'it depends on how the bytes are cut')
    if (!found.isCar) return 'refused'
    const keyOf = (content) => `1220${hex(sha256(content))}`
    const keys = found.blocks.map(({ key }) => key)
    for (const { key, start, size } of found.blocks) {
      if (key.startsWith('1220')) assert.equal(key, keyOf(bytes.subarray(start, start + size)))
    }
    for (const block of theirs(() => CarBufferReader.fromBytes(bytes).blocks()) ?? []) {
      const key = keyOf(block.bytes)
      if (hex(block.cid.multihash.bytes) === key) assert(keys.includes(key), 'a good block was passed over')
    }
    return 'accepted'
  },
}

const RULES =
  '/a /b\n# note\n/posts/:year/:title /:title/:year?a=b 302\n/old/* https://example.org/:splat\n/* /:splat 200\n'

export const redirects = {
  make: (random) => ({
    // As it would be read from UTF-8.
    rules: random.repeat(RULES, (each) => changeText(random, each)).toWellFormed(),
    names: random.pick([['a'], ['posts', '\r\n', '/evil.example'], ['old', 'é', '?#'], ['\\evil.example']]),
  }),
  check({ rules, names }) {
    const found = redirectFor(parseRedirects(Buffer.from(rules)).rules, { names, endsInSlash: false })
    if (!found) return 'refused'
    assert.match(found.to, /^(\/(?![/\\])|(https?|ip[fn]s):\/\/)[!-~]*$/i)
    return 'accepted'
  },
}
