import { openSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratchFolder } from '#test/scratch'
import { DiskMap } from './disk-map.ts'

test('it holds what a Map would, in memory, on disk and when it is read back', () => {
  const [map, model] = [new DiskMap(), new Map<string, string>()]
  // The first two have the same hash.
  const keys = [
    'costarring',
    'liquid',
    '',
    'caf\u00e9/\u{1f600}',
    ...Array.from({ length: 20_000 }, (_, n) => `a/${n}`),
  ]
  for (const [round, step] of [1, 7].entries()) {
    for (let n = 0; n < keys.length; n += step) {
      const value = `${round}${n}`.repeat(n === 700 ? 1e6 : n % 50)
      map.set(keys[n], Buffer.from(value))
      model.set(keys[n], value)
    }
  }
  const [path, bytes] = [join(scratchFolder(), 'map'), Buffer.concat([...map.chunks()])]
  writeFileSync(path, bytes)
  for (const each of [map, DiskMap.read(openSync(path, 'r'), bytes.length)]) {
    expect(keys.filter((key) => each.get(key)?.toString() !== model.get(key))).toEqual([])
    expect([each.has(''), each.has('a/'), each.get('a/20000')]).toEqual([true, false, undefined])
  }
})
