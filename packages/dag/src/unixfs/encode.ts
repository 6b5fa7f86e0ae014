// Writes DAG-PB. The library checks and converts each link several times, which took a third of an unchanged push.
import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'
import { utf8 } from '#protocol'

/** A field's number and wire type, as its first byte. */
const TAG = { data: 0x0a, link: 0x12, cid: 0x0a, name: 0x12, dagSize: 0x18 }

const fieldBytes = (length: number): number => 1 + varint.encodingLength(length) + length

function compareBytes(a: Uint8Array, b: Uint8Array): number {
  for (let at = 0; at < a.length && at < b.length; at++)
    if (a[at] !== b[at]) return (a[at] as number) - (b[at] as number)
  return a.length - b.length
}

/** With `sort`, the links are put in the order of their names' UTF-8, as a folder needs. */
export function encodeDagPb(
  data: Uint8Array,
  given: readonly { name: string; cid: CID; dagSize: number }[],
  { sort = false } = {},
): Uint8Array {
  const links = given.map(({ name: text, cid, dagSize }) => {
    const name = utf8(text)
    const length = fieldBytes(cid.bytes.length) + fieldBytes(name.length) + 1 + varint.encodingLength(dagSize)
    return { name, cid: cid.bytes, dagSize, length }
  })
  if (sort) links.sort((a, b) => compareBytes(a.name, b.name))
  const block = new Uint8Array(links.reduce((sum, { length }) => sum + fieldBytes(length), fieldBytes(data.length)))
  let at = 0
  function writeNumber(tag: number, value: number): void {
    block[at++] = tag
    varint.encodeTo(value, block, at)
    at += varint.encodingLength(value)
  }
  function writeBytes(tag: number, bytes: Uint8Array): void {
    writeNumber(tag, bytes.length)
    block.set(bytes, at)
    at += bytes.length
  }
  for (const { name, cid, dagSize, length } of links) {
    writeNumber(TAG.link, length)
    writeBytes(TAG.cid, cid)
    writeBytes(TAG.name, name)
    writeNumber(TAG.dagSize, dagSize)
  }
  writeBytes(TAG.data, data)
  return block
}
