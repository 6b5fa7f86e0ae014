// Where a name belongs in a sharded folder (a HAMT).
import { murmur3128 } from '@multiformats/murmur3'
import { joinBytes, utf8 } from '#protocol'

/** Only the first half of each hash counts. */
const HASH_BITS = 64

/** The slot of a name in a shard that has `fanout` slots, a power of two, and lies `level` shards below the top. */
export function slotOf(name: string, level: number, fanout: number): number {
  const width = Math.log2(fanout)
  let hash: Uint8Array | undefined
  let slot = 0
  for (let bit = level * width; bit < (level + 1) * width; bit++) {
    const [round, at] = [Math.floor(bit / HASH_BITS), bit % HASH_BITS]
    // Names with one hash are told apart by further hashes, with a counter after the name.
    if (!hash || at === 0)
      hash = murmur3128.encode(round === 0 ? utf8(name) : joinBytes(utf8(name), Uint8Array.of(round))) as Uint8Array
    slot = 2 * slot + (((hash[at >> 3] ?? 0) >> (7 - (at & 7))) & 1)
  }
  return slot
}

/** What the name of a shard's link begins with. A link with no more than that leads to another shard. */
export function slotLabel(slot: number, fanout: number): string {
  return slot
    .toString(16)
    .toUpperCase()
    .padStart((fanout - 1).toString(16).length, '0')
}

/** A bit for each slot in use, as a big-endian number without leading zeros. */
export function slotBits(slots: readonly number[]): Uint8Array {
  const bits = new Uint8Array((Math.max(...slots) >> 3) + 1)
  for (const slot of slots) bits[slot >> 3] = (bits[slot >> 3] ?? 0) | (1 << (slot & 7))
  return bits.reverse()
}
