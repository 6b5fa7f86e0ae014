import * as dagPb from '@ipld/dag-pb'
import fc from 'fast-check'
import { CID } from 'multiformats/cid'
import { expect, test } from 'vitest'
import { encodeDagPb } from './encode.ts'

test('a folder has the bytes that the reference library gives it', () => {
  const cid = fc
    .constantFrom('QmUNLLsPACCz1vLxQVkXqqLX5R1X345qqfHbsf67hvA3Nn', 'bafkqaaa')
    .map((text) => CID.parse(text))
  const link = fc.record({ name: fc.string({ unit: 'binary', maxLength: 60 }), cid, dagSize: fc.maxSafeNat() })
  const property = fc.property(fc.uint8Array({ maxLength: 300 }), fc.array(link), (Data, links) => {
    const Links = links.map(({ name, cid, dagSize }) => ({ Name: name, Hash: cid, Tsize: dagSize }))
    expect(encodeDagPb(Data, links, { sort: true })).toEqual(dagPb.encode(dagPb.prepare({ Data, Links })))
  })
  fc.assert(property, { seed: 1 })
})
