// The bounds of the search. Its verdicts are tested in test/properties.
import { expect, test } from 'vitest'
import { checkAuthority, effortFor, issuedBy } from './authority.ts'
import { encodeBlock } from './block.ts'
import { termsOf } from './capability.ts'
import { LIMITS } from './limits.ts'
import { Link } from './link.ts'

const info = { can: 'account/info', with: 'owner' }

/** Links that count as validly signed, without the cost of signing thousands. */
function world() {
  const [links, revokers] = [new Map(), new Map()]
  const counted = { lookups: 0 }
  function link(issuer, audience, proofs = [], size = 300) {
    const { cid } = encodeBlock(links.size)
    const fields = { issuer, audience, capabilities: [info], proofs: proofs.map(({ ucan }) => ucan.cid) }
    const made = new Link({ cid, bytes: new Uint8Array(size), identity: String(cid), ...fields }, true)
    links.set(made.id, made)
    return made
  }
  const evidence = {
    now: 0,
    proof: (id) => ++counted.lookups && links.get(id),
    revokers: (identity) => revokers.get(identity) ?? [],
    isUnlinked: () => false,
  }
  function verdict(invocation, effort = effortFor(300 * links.size)) {
    const question = {
      terms: termsOf(info),
      invocation,
      proofs: invocation.proofs,
      root: issuedBy('owner'),
      advice: '',
    }
    const { fault, path } = checkAuthority(question, evidence, effort)
    return fault?.code ?? path.length
  }
  /** An invocation below `depth` levels of `width` links, each of which rests on all of the level above. */
  function lattice(top, depth, width) {
    let level = []
    for (let at = 0; at < depth; at++) {
      const above = level
      level = Array.from({ length: width }, () => link(at === 0 ? top : `key ${at}`, `key ${at + 1}`, above))
    }
    return link(`key ${depth}`, 'service', level)
  }
  return { link, links, lattice, verdict, revokers, counted }
}

test('a path has at most 32 links', () => {
  const { lattice, verdict } = world()
  expect([31, 32].map((depth) => verdict(lattice('owner', depth, 1)))).toEqual([32, 'too-large'])
})

test('a token has at most 64 proofs', () => {
  const { lattice, verdict } = world()
  expect([64, 65].map((width) => verdict(lattice('owner', 1, width)))).toEqual([2, 'too-large'])
})

test('a proof has at most 64 KiB, and an invocation may have more', () => {
  const { link, verdict } = world()
  const resting = (size) => link('x', 'service', [link('owner', 'x', [], size)], 2 * LIMITS.proofBytes)
  expect([0, 1].map((excess) => verdict(resting(LIMITS.proofBytes + excess)))).toEqual([2, 'too-large'])
})

test('of 8^30 paths that lead nowhere, each link between two tokens is followed once', () => {
  const { lattice, verdict, counted } = world()
  expect(verdict(lattice('stranger', 30, 8))).toBe('unauthorized')
  expect(counted.lookups).toBe(29 * 64 + 8)
})

test('revocations that make every path differ end in `too-large`, and starve no other operation', () => {
  const { lattice, links, verdict, revokers, counted } = world()
  const tangled = lattice('stranger', 30, 2)
  for (const { id, ucan } of links.values()) revokers.set(ucan.identity, [`revoker of ${id}`])
  const straight = lattice('owner', 31, 1)
  const effort = effortFor(0)
  const allowed = effort.left

  expect(verdict(tangled, effort)).toBe('too-large')
  expect(counted.lookups).toBeLessThan(allowed)
  expect(effort.left).toBeLessThanOrEqual(0)
  expect(verdict(straight, effort)).toBe(32)
})
