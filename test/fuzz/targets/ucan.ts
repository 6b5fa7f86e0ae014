import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import * as dagCbor from '@ipld/dag-cbor'
import * as dagJson from '@ipld/dag-json'
import { cborBlock, decodeDid, decodeUcan, encodeDid, parseOperation } from '#protocol'
import { isWellSigned } from '#protocol/verify'
import { OPERATIONS } from '../../../apps/upload/src/operations/table.ts'
import { DIDS, TOKENS } from '../corpus.ts'
import { looseCbor } from '../loose-cbor.ts'
import { changeBytes } from '../mutate.ts'
import { accepted, canonical, hex } from '../oracle.ts'
import { changeValue } from '../values.ts'

const FIELDS = TOKENS.map(({ bytes }) => dagCbor.decode(bytes))
const KNOWN = [...FIELDS.flatMap(Object.values), ...DIDS, ...DIDS.map(encodeDid)]
// Signatures of the other kinds take long to check, and have less of ours to reach.
const CHOICE = FIELDS.flatMap((fields, index) =>
  Array(TOKENS[index].signature.algorithm === 'EdDSA' ? 8 : 1).fill(fields),
)

const unsigned = ({ s: _, ...fields }) => canonical(fields)
const SIGNED = new Map(TOKENS.map(({ identity }, index) => [identity, unsigned(FIELDS[index])]))
for (const { attached } of TOKENS) {
  for (const { identity, bytes } of attached) SIGNED.set(identity, unsigned(dagCbor.decode(bytes)))
}

export function changedToken(random): Uint8Array {
  const fields = random.pick(CHOICE)
  const change = (value) => random.repeat(value, (each) => changeValue(random, each, KNOWN))
  return random.oneOf(
    () => looseCbor(random, change(fields), 0),
    () => looseCbor(random, { ...fields, att: change(fields.att) }, 0),
    () => looseCbor(random, { ...fields, [random.pick(['fct', 'nnc', 'nbf'])]: change(fields.fct ?? []) }, 0),
    () => looseCbor(random, fields, 0.01),
    () => random.repeat(dagCbor.encode(fields), (bytes) => changeBytes(random, bytes)),
  )
}

/** The JWT form, by the library's DAG-JSON. */
function jwt({ v, s: _, iss, aud, prf, ...rest }, alg: string) {
  const payload = { ...rest, iss: decodeDid(iss), aud: decodeDid(aud), prf: prf.map(String) }
  const parts = [{ alg, typ: 'JWT', ucv: v }, payload]
  return parts.map((part) => Buffer.from(dagJson.encode(part)).toString('base64url')).join('.')
}

export const ucan = {
  make: changedToken,
  check(bytes) {
    const token = accepted(() => decodeUcan(cborBlock(bytes)))
    if (!token) return 'refused'
    const fields = dagCbor.decode(bytes)
    const text = jwt(fields, token.signature.algorithm)
    assert.equal(Buffer.from(token.signed).toString(), text)
    assert.equal(token.identity, hash('sha256', text))
    assert.equal(canonical(fields), hex(bytes))
    assert.equal(canonical(token.capabilities), canonical(fields.att))
    assert.equal(hex(encodeDid(decodeDid(fields.iss))), hex(fields.iss))

    for (const capability of token.capabilities) {
      const { operation, refusal } = parseOperation(capability, OPERATIONS.get(capability.can)?.fields)
      assert(operation ? operation.can === capability.can : dagCbor.encode(refusal).length < 2000)
    }

    const original = SIGNED.get(token.identity)
    if (original) assert.equal(unsigned(fields), original, 'one identity has two meanings')
    if (!isWellSigned(token)) return 'badly signed'
    assert(original, 'a token that no one signed is validly signed')
    return 'accepted'
  },
}
