import { randomBytes } from 'node:crypto'
import fc from 'fast-check'
import { createDirectoryEncoderStream, createFileEncoderStream } from 'ipfs-car'
import { describe, expect, test } from 'vitest'
import { chunksOf, toBlob } from '#dag'
import { encodeCar } from '#protocol'
import { carOf, carV2, linkOfCar, randomCar, rawBlock, unixFsBlock } from '#test/cars'
import { leastCarSize, pack } from './pack.ts'
import { unpack } from './unpack.ts'

const MiB = 2 ** 20

async function rootOf(blocks) {
  let last = ''
  for await (const { cid } of blocks) last = String(cid)
  return last
}
const theirFolder = (entries) =>
  rootOf(createDirectoryEncoderStream(entries.map(({ path, file }) => ({ name: path, stream: () => file.stream() }))))

async function filesIn(car) {
  const files = {}
  for await (const entry of (await unpack(await toBlob(car.parts))).entries) {
    if (entry.type !== 'file') continue
    const pieces = []
    for await (const { data } of entry.pieces) for await (const chunk of chunksOf(data)) pieces.push(chunk)
    files[entry.path.join('/')] = Buffer.concat(pieces).toString()
  }
  return files
}

describe('the root CID is that of ipfs-car', () => {
  test.each([0, 1, MiB - 1, MiB, MiB + 1, 3 * MiB + 5])('for a file of %i bytes, wrapped and bare', async (size) => {
    const file = new File([randomBytes(size)], 'photo.jpg')
    expect(String((await pack(file)).root)).toBe(await theirFolder([{ path: 'photo.jpg', file }]))
    expect(String((await pack(file, { wrap: false })).root)).toBe(await rootOf(createFileEncoderStream(file)))
  })

  test('for a file with one leaf more than a node can link to', async () => {
    const zeros = (size) => ({
      size,
      slice: (from, to) => zeros(to - from),
      arrayBuffer: async () => new ArrayBuffer(size),
    })
    const leaf = new Uint8Array(MiB)
    const stream = () => ReadableStream.from([...Array(1024).fill(leaf), new Uint8Array(7)])
    expect(String((await pack(zeros(1024 * MiB + 7))).root)).toBe(await rootOf(createFileEncoderStream({ stream })))
  })

  test.each([1000, 1001])('for a folder of %i files, which come out again', async (count) => {
    const entries = Array.from({ length: count }, (_, n) => ({ path: `f${n}`, file: new Blob([`f${n}`]) }))
    const car = await pack(entries)
    expect(String(car.root)).toBe(await theirFolder(entries))
    expect(await filesIn(car)).toEqual(Object.fromEntries(entries.map(({ path }) => [path, path])))
  })

  test('for any tree, in any order', async () => {
    const folders = fc.array(fc.constantFrom('a', 'B', 'ä', '😀', '\uff5e', 'a b'), { maxLength: 3 })
    const path = fc.tuple(folders, fc.constantFrom('x', 'Y.txt', '名前', '.env')).map((parts) => parts.flat().join('/'))
    const property = fc.asyncProperty(fc.dictionary(path, fc.string(), { minKeys: 1 }), async (files) => {
      const entries = Object.entries(files).map(([path, text]) => ({ path, file: new Blob([text]) }))
      const car = await pack(entries)
      expect(String(car.root)).toBe(await theirFolder(entries))
      expect((await pack(entries.toReversed())).link).toEqual(car.link)
      expect(await filesIn(car)).toEqual({ ...files })
    })
    await fc.assert(property, { seed: 5, numRuns: 40 })
  })
})

const longNames = (length) =>
  Array.from({ length: 992 }, (_, n) => ({ path: String(n).padEnd(length(n), 'x'), file: new Blob([]) }))

test.each([
  [
    'a file',
    new File([Buffer.alloc(3 * MiB + 5, 'abc')], 'a.bin'),
    'bagbaieraedzvat46pz4n3b7cgqh4xtrbs72eituffub7wlwx43tsgbbwj5pa',
  ],
  [
    'sharded folders',
    Array.from({ length: 3000 }, (_, n) => ({ path: `${n % 2 ? 'ä' : 'b/c'}/${n}`, file: new Blob([`${n}`]) })),
    'bagbaieralfpy552iwpdawyybmuxrwkoryyuqrlgzkw5uadldbvl3ypwcy6sq',
  ],
  ['long names', longNames(() => 240), 'bagbaieranhjdrlhgg4mippb56h5ws7s7t4ueuyqgzg3r3ueug73dwu3mjixa'],
])('the CAR of %s is the one that the first release packed', async (_, content, link) => {
  const car = await pack(content)
  expect(String(car.link)).toBe(link)
  expect(leastCarSize(content)).toBeLessThanOrEqual(car.size)
})

// The CIDs are from `ipfs add -r --hidden --cid-version 1 --chunker size-1048576 --max-file-links 1024`, Kubo 0.40.
test.each([
  [
    'empty folders and a symbolic link',
    [
      { path: '.well-known/x', file: new Blob(['x']) },
      { path: 'a.txt', file: new Blob(['a']) },
      { path: 'empty', file: new Blob([]) },
      { path: 'hollow/inner', folder: true },
      { path: 'link', symlink: 'a.txt' },
    ],
    'bafybeib3yfnao5ybw32tsydarql3xyxmt5uhwbbtuz26fkmvazoejlvsza',
  ],
  ['nothing', [{ path: '', folder: true }], 'bafybeiczsscdsbs7ffqz55asqdf3smv6klcw3gofszvwlyarci47bgf354'],
  [
    'names that just fit one block',
    longNames((n) => (n < 256 ? 229 : 228)),
    'bafybeicne327seggoa2ivvorsalupof2ampizu3eqn3wu247zrgqjoewna',
  ],
  [
    'names of one byte more',
    longNames((n) => (n < 257 ? 229 : 228)),
    'bafybeicmvpu3bps7xbme3h6hky2xpwtb35jeh2g63twyfr7jmcnx6nx24a',
  ],
])('the root CID is that of Kubo for a folder with %s', async (_, entries, root) => {
  expect(String((await pack(entries, { likeKubo: true })).root)).toBe(root)
})

test('the least size of a CAR needs no read, and has no limit', () => {
  expect(leastCarSize({ size: 6e9 })).toBe(6_000_211_751)
  expect(leastCarSize({ size: 6e9, name: 'a.car' })).toBe(6e9)
})

test('the link and the size are those of the packed bytes, and progress ends at the total', async () => {
  const seen = []
  const car = await pack(new File([randomBytes(2 * MiB)], 'a.bin'), { onProgress: ({ done }) => seen.push(done) })
  const bytes = new Uint8Array(await (await toBlob(car.parts)).arrayBuffer())
  expect([String(car.link), car.size, car.name]).toEqual([linkOfCar(bytes), bytes.length, 'a.bin'])
  expect(seen).toEqual(seen.toSorted((a, b) => a - b))
  expect([seen[0], seen.at(-1)]).toEqual([0, 2 * MiB])
})

describe('a file named .car', () => {
  const packCar = (bytes) => pack(new File([bytes], 'x.CAR'))
  const v1 = carOf(rawBlock(randomBytes(300)), rawBlock(randomBytes(100_000)))

  test.each([
    ['CARv1', v1],
    ['CARv2', carV2(v1)],
    ['CAR without roots', encodeCar([], [rawBlock(randomBytes(9))])],
  ])('is taken as it is if it is a %s', async (_, bytes) => {
    expect(String((await packCar(bytes)).link)).toBe(linkOfCar(bytes))
  })

  test.each([
    ['empty', new Uint8Array(), /the file is empty/],
    ['text', 'Dear diary, '.repeat(50), /does not begin with a CAR header/],
    ['a huge header', Buffer.from('ffffffff0f00000000', 'hex'), /does not begin with a CAR header/],
    ['a cut CARv1', v1.subarray(0, -1), /is cut off: it ends after/],
    ['a cut CARv2', carV2(v1).subarray(0, -6), /is cut off: it ends after/],
    ['a CAR with junk after it', Buffer.concat([v1, Buffer.alloc(50, 7)]), /damaged at byte/],
  ])('is refused if it is %s', async (_, bytes, message) => {
    await expect(packCar(bytes)).rejects.toMatchObject({ code: 'bad-car', message: expect.stringMatching(message) })
  })

  test('is incomplete if it lacks a block of its root', async () => {
    const leaf = rawBlock(Buffer.from('leaf'))
    const folder = unixFsBlock('directory', [['a', leaf]])
    expect((await packCar(carOf(folder))).incomplete).toBe(true)
    expect(await packCar(carOf(folder, leaf))).not.toHaveProperty('incomplete')
  })

  test('is refused wherever it is cut, but for the end of its header', async () => {
    const car = randomCar(200)
    const accepted = []
    for (let end = 0; end < car.length; end++) {
      await packCar(car.subarray(0, end)).then(
        () => accepted.push(end),
        (error) => expect(error.code).toBe('bad-car'),
      )
    }
    expect(accepted).toEqual([car[0] + 1])
  })
})

test.each([[['../x']], [['a//b']], [['a', 'a']], [['a', 'a/b']], [['a/b', 'a']]])(
  'the paths %j are refused',
  async (paths) => {
    await expect(pack(paths.map((path) => ({ path, file: new Blob([]) })))).rejects.toMatchObject({ code: 'invalid' })
  },
)

test('a path may have 256 levels, and no more', async () => {
  const packed = (levels) => pack([{ path: Array(levels).fill('a').join('/'), file: new Blob([]) }])
  await expect(packed(256)).resolves.toHaveProperty('root')
  await expect(packed(257)).rejects.toThrow('more than 256 levels deep')
})
