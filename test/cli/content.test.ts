import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { appendFileSync, chmodSync, existsSync, mkdirSync, readdirSync, statSync, symlinkSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { beforeAll, beforeEach, describe, expect, test, vi } from 'vitest'
import { encodeCar } from '#protocol'
import { carOf, carV2, linkOfCar, randomCar, rawBlock, unixFsBlock } from '#test/cars'
import { type Device, jsonLines, newDevice } from '#test/device'
import { findProgram, needs } from '#test/needs'
import { cutOff } from '#test/relay'
import { type RelayedStack, startRelayedStack } from '#test/users'

let world: RelayedStack
let device: Device
beforeAll(async () => {
  world = await startRelayedStack({ CARPORT_QUOTA_BYTES: '20MB' })
  device = await newDevice(world)
  await device.login()
  return world.stop
})
beforeEach(() => world.relay.reset())

const ipfsCar = fileURLToPath(new URL('../../node_modules/.bin/ipfs-car', import.meta.url))
const theirRoot = (args: string[], input?: string) =>
  String(
    execFileSync(process.execPath, [ipfsCar, 'pack', ...args, '-o', 'theirs'], { cwd: device.path(''), input }),
  ).trim()
const stored = async (car: Uint8Array) => (await device.json('add -', { input: car }))[0].link
const tree = (name: string) => readdirSync(device.path(name), { recursive: true }).sort()
const hasScript = () =>
  needs('a terminal', process.platform !== 'linux' || findProgram('script'), 'apt-get install bsdutils') &&
  process.platform === 'linux'

describe('add', () => {
  test('packs a file, a folder and standard input as ipfs-car does, and names both CIDs', async () => {
    device.write('photo.jpg', randomBytes(1_500_000))
    for (const name of ['index.html', 'css/ä b.css', '.env']) device.write(`site/${name}`, name)
    symlinkSync('../photo.jpg', device.path('site/link'))
    const { stdout, stderr } = await device.run('add photo.jpg site/ -', { input: 'piped' })
    const shown = (name, root) =>
      `http://.*${root}.*\nStored ${name} \\(.*\\)\n  CAR CID   bagb\\w+\n  root CID  ${root}\n`
    const expected = shown('photo.jpg', theirRoot(['photo.jpg'])) + shown('site/', theirRoot(['site']))
    expect(stdout).toMatch(new RegExp(`^${expected}${shown('standard input', theirRoot([], 'piped'))}$`))
    expect(stderr).toMatch(/left out 1 hidden name, such as .env.*\n.*left out 1 link/)

    expect(await device.json('add photo.jpg site --hidden --no-wrap')).toMatchObject([
      { path: 'photo.jpg', name: 'photo.jpg', root: theirRoot(['photo.jpg', '--no-wrap']) },
      { path: 'site', name: 'site', root: theirRoot(['site', '--hidden']) },
    ])
  })

  test('adding again keeps the name and says so, and only --name renames', async () => {
    device.write('twice.txt', randomBytes(20))
    const first = await device.run('add twice.txt --name prod --json')
    expect([jsonLines(first.stdout)[0].existing, first.stderr]).toEqual([undefined, ''])
    const again = await device.run('add twice.txt --json')
    expect(again.stderr).toBe('twice.txt: You have this already, as "prod".\n')
    const [{ link, root, ...rest }] = jsonLines(again.stdout)
    expect(rest).toMatchObject({ name: 'prod', existing: true, uploaded: false })
    expect((await device.run('add twice.txt --name preview')).stderr).toContain('as "prod". Renamed it to "preview".')
    for (const cid of [link, root]) expect(await device.json(`ls ${cid}`)).toMatchObject([{ link, name: 'preview' }])
  })

  test('a name is found in either Unicode composition, and an exact match wins', async () => {
    const [composed, decomposed] = ['caf\u00e9', 'cafe\u0301']
    const add = async (name: string) => (await device.json(['add', '-', '--name', name], { input: name }))[0].link
    const link = await add(decomposed)
    expect(await device.text(`get ${composed} -o -`)).toBe(decomposed)
    for (const line of [`share ${composed}`, `set ${composed} --public`, `rm ${composed}`, `restore ${composed}`])
      expect(await device.json(line)).toMatchObject([{ link }])
    const twin = await add(composed)
    expect(await device.json(`rm ${composed} ${decomposed}`)).toMatchObject([{ link: twin }, { link }])
  })

  test('names the lines of _redirects that the gateway will skip', async () => {
    device.write('rules/_redirects', '/old /new 301! # moved\r\n/us /usa 302 Country=us\r\n')
    expect((await device.run('add rules --json')).stderr).toMatch(/^rules: line 2 of _redirects is skipped: .*\.\n$/)
  })

  test('stores a CARv1, a CARv2 and a CAR with no roots as they are', async () => {
    const cars = [randomCar(), carV2(randomCar()), encodeCar([], [rawBlock(randomBytes(9))])]
    for (const [n, car] of cars.entries()) device.write(`${n}.car`, car)
    const links = (await device.json('add 0.car 1.car 2.car')).map(({ link }) => link)
    expect(links).toEqual(cars.map(linkOfCar))
    for (const [n, car] of cars.entries()) {
      expect((await device.run(`get ${links[n]} -o -`)).bytes).toEqual(Buffer.from(car))
      expect(await stored(car)).toBe(links[n])
    }
  })

  test.each([
    ['is none', 'Dear diary, '.repeat(20), /bad.car: Not a CAR/],
    ['is cut off', randomCar().subarray(0, -1), /bad.car: The CAR is cut off/],
    ['is empty', '', /bad.car: Not a CAR: the file is empty/],
  ])('refuses a .car that %s in one line, and asks for no quota', async (_, content, message) => {
    device.write('bad.car', content)
    await device.fails('add bad.car', 1, message)
    expect(world.relay.seen('POST')).toEqual([])
  })

  test('refuses empty input, an empty folder, and what does not fit the quota', async () => {
    await device.fails('add -', 1, 'The input is empty', { input: '' })
    mkdirSync(device.path('empty'))
    await device.fails('add empty', 1, 'empty has no files to add')
    await device.fails('add -', 5, /does not fit the quota.* `carport usage`/, { input: Buffer.alloc(20_000_000) })
  })

  test('goes on past a bad path, and says so in JSON and in its exit code', async () => {
    device.write('good', 'good')
    const { code, stdout } = await device.run('add missing good --json')
    expect(jsonLines(stdout)).toMatchObject([
      { path: 'missing', error: { code: 'file', message: 'missing: no such file or directory.' } },
      { path: 'good', uploaded: true },
    ])
    expect(code).toBe(1)
  })

  test('retries a cut connection and an expired URL, with one charge', async () => {
    const [before] = await device.json('usage')
    world.relay.on('PUT', cutOff)
    world.relay.on('PUT', ({ outgoing }) => outgoing.writeHead(403).end('{"can":"error/expired","message":"Expired."}'))
    const car = randomCar(300_000)
    expect(await device.run('add -', { input: car })).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('Trying again'),
    })
    expect(world.relay.seen('PUT')).toHaveLength(3)
    expect(await device.json('usage')).toEqual([{ ...before, used: before.used + car.length }])
  })

  test('notices a file that changes, and leaves nothing reserved', async () => {
    device.write('growing.log', 'one\n'.repeat(50_000))
    world.relay.on('POST', ({ pass }) => pass(appendFileSync(device.path('growing.log'), 'two')))
    await device.fails('add growing.log', 1, 'growing.log changed while it was being read')
    expect(await device.json('ls growing.log')).toEqual([])
    expect(await device.json('usage')).toMatchObject([{ reserved: 0 }])
  })

  test('of 1,000 CARs sends batches and uploads in parallel; ls pages through them and rm removes them', {
    timeout: 600_000,
  }, async () => {
    const own = await newDevice(world)
    await own.login()
    const cars = Array.from({ length: 1001 }, () => randomCar())
    for (const [n, car] of cars.entries()) own.write(`${n}.car`, car)
    const eightBegun = () => vi.waitUntil(() => world.relay.seen('PUT').length >= 8, 60_000)
    world.relay.on('PUT', ({ pass }) => eightBegun().then(() => pass()), 8)
    const links = (await own.json(['add', ...cars.map((_, n) => `${n}.car`)])).map(({ link }) => link)
    expect(links).toEqual(cars.map(linkOfCar))
    // One by one there would be two for each.
    expect(world.relay.seen('POST').length).toBeLessThan(cars.length / 2)
    expect((await own.json('ls')).map(({ link }) => link).sort()).toEqual(links.toSorted())
    await own.text(['rm', ...links])
    expect(await own.run('ls')).toMatchObject({ stdout: '', stderr: expect.stringContaining('Nothing is stored') })
  })

  test.runIf(hasScript())('draws a bar on a terminal and nowhere else', async () => {
    device.write('big', randomBytes(3_000_000))
    expect(await device.text('add big', { terminal: true })).toMatch(/\rReading +[█░]+ +\d+% .*Stored big/s)
    device.write('big', randomBytes(3_000_000))
    expect((await device.run('add big')).stderr).toBe('')
    // This terminal tells no width, so it counts as narrow.
    expect(await device.text('ls --limit 1', { terminal: true })).toMatch(/ 2.9 MiB {2}big\r\n {2}bagb\w+\r\n/)
  })
})

test('a name cannot steer the terminal, and stays whole in JSON', async () => {
  const name = 'a\x1b[2J\n\u202e\x9bb'
  await device.text(['add', '-', '--name', name], { input: 'named' })
  expect(await device.text('ls --limit 1')).toContain('a\ufffd[2J\ufffd\ufffd\ufffdb\n')
  const json = await device.text('ls --limit 1 --json')
  expect([/^[ -~]+\n$/.test(json), JSON.parse(json).name]).toEqual([true, name])
})

test('rm removes nothing if one item is mistyped, and tells of one that is not there', async () => {
  const link = await stored(randomCar())
  await device.fails(`rm ${link} nothing`, 4, 'has the name "nothing"')
  expect(await device.text(`rm ${link}`)).toBe(`Removed ${link}\n`)
  await device.fails(`rm ${link}`, 4, 'not in this account')
  await device.fails(`get ${link}`, 4, 'does not have')
  await device.fails(`get ${link.slice(0, -1)}`, 2, 'is not a CID')
})

describe('get', () => {
  test('needs no login, replaces a file only when told to, and keeps no wrong bytes', async () => {
    const [car, other] = [randomCar(), await newDevice(world)]
    const link = await stored(car)
    world.relay.on('GET /car', ({ outgoing }) => outgoing.end(randomCar()), 2)
    await other.fails(`get ${link}`, 1, 'do not match')
    await other.fails(`get ${link} --unpack`, 1, 'do not match')
    expect(readdirSync(other.path(''))).toEqual([])

    await other.text(`get ${link}`)
    expect(other.read(`${link}.car`)).toEqual(Buffer.from(car))
    await other.fails(`get ${link}`, 1, 'is there already')
    await other.text(`get ${link} --force`)
  })

  test('unpacks what pack wrote, and replaces nothing', async () => {
    const film = randomBytes(2_200_000)
    device.write('in/deep/er/film', film)
    device.write('in/empty', '')
    const [{ link }] = await device.json('pack in -o in.car')
    expect(await stored(device.read('in.car'))).toBe(link)
    expect(await device.text(`get ${link} --unpack -o out`)).toBe('Verified, and unpacked 2 files to out\n')
    expect([tree('out'), device.read('out/deep/er/film').equals(film)]).toEqual([tree('in'), true])
    await device.fails(`get ${link} --unpack -o out`, 1, 'is there already')
    expect(tree('out')).toEqual(tree('in'))
  })

  test('takes a slash at the end for a folder, and /dev/stdout for the bytes alone', async () => {
    const [{ link }] = await device.json('add -', { input: 'bare' })
    await device.text(`get ${link} --unpack -o unpacked/`)
    expect(String(device.read(`unpacked/${link}`))).toBe('bare')
    await device.text(`get ${link} -o cars/`)
    expect((await device.run(`get ${link} -o /dev/stdout`)).bytes).toEqual(device.read(`cars/${link}.car`))
    await device.fails(`pack cars/${link}.car -o new/`, 2, 'new/ is a folder. Name a file after -o.')

    chmodSync(device.path(`cars/${link}.car`), 0o600)
    await device.text(`get ${link} -o cars --force`)
    expect(statSync(device.path(`cars/${link}.car`)).mode & 0o777).toBe(0o600)
  })

  test('never writes outside its folder', async () => {
    const other = await newDevice(world)
    mkdirSync(other.path('target'))
    const evil = rawBlock(Buffer.from('evil'))
    const inner = unixFsBlock('directory', [['evil', evil]])
    const up = unixFsBlock('symlink', [], Buffer.from(other.path('')))
    const unpack = async (...links) => {
      const link = await stored(carOf(unixFsBlock('directory', links), evil, inner, up))
      return other.run(`get ${link} --unpack -o target`)
    }
    for (const links of [[['../evil', evil]], [['..', inner]], [[other.path('evil'), evil]]])
      expect(await unpack(...links)).toMatchObject({ code: 1, stderr: expect.stringContaining('not a safe name') })
    expect(readdirSync(other.path(''), { recursive: true })).toEqual(['target'])

    // Through a link in the CAR, and through one that is there.
    expect((await unpack(['a', up], ['a', inner])).stderr).toContain('Left out 1 symbolic link')
    symlinkSync('..', other.path('target/b'))
    expect((await unpack(['b', inner])).stderr).toContain('is there already')
    expect([existsSync(other.path('evil')), existsSync(other.path('target/a/evil'))]).toEqual([false, true])
  })
})
