import { randomBytes } from 'node:crypto'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { type Device, newDevice } from '#test/device'
import { type RelayedStack, startRelayedStack } from '#test/users'

const MiB = 2 ** 20
let world: RelayedStack
let device: Device
beforeAll(async () => {
  world = await startRelayedStack({ CARPORT_QUOTA_BYTES: 100 * MiB })
  device = await newDevice(world)
  await device.login()
  return world.stop
})

const one = async (line: string | string[], options?) => (await device.json(line, options))[0]
const text = (path: string) => String(device.read(path))

function write(folder: string, files: Record<string, string | Uint8Array>) {
  for (const [path, content] of Object.entries(files)) device.write(`${folder}/${path}`, content)
}

function treeOf(folder: string, path = device.path(folder)) {
  const stats = fs.lstatSync(path)
  if (stats.isSymbolicLink()) return `-> ${fs.readlinkSync(path)}`
  if (stats.isFile()) return fs.readFileSync(path, 'latin1') + (stats.mode & 0o100 ? ' (executable)' : '')
  return Object.fromEntries(fs.readdirSync(path).map((name) => [name, treeOf(folder, join(path, name))]))
}

test('push keeps links, modes and empty folders, says what it leaves out, and pull brings all back', async () => {
  const kept = { '.carportignore': '*.log', '.well-known/a': 'a', empty: '', _headers: '  X: y', _redirects: '\n/a' }
  write('code', { ...kept, 'run.sh': 'true', '.env': 'secret', '.git/HEAD': 'x', 'a/x.log': 'x' })
  fs.chmodSync(device.path('code/run.sh'), 0o755)
  fs.symlinkSync('/etc/hostname', device.path('code/link'))
  const { stderr } = await device.run('push code code')
  expect(stderr).toContain('Left out .env, .git/, a/x.log.')
  expect(stderr).toMatch(/line 2 of _redirects is skipped.*\n.*line 1 of _headers is skipped/)

  const { root } = await one('pull code copy/of/code')
  const { '.well-known/a': a, ...files } = kept
  const special = { 'run.sh': 'true (executable)', link: '-> /etc/hostname' }
  expect(treeOf('copy/of/code')).toEqual({ ...files, ...special, '.well-known': { a }, a: {} })
  expect(await one('push copy/of/code code')).toMatchObject({
    project: 'code',
    version: 1,
    root,
    sent: 0,
    unchanged: true,
  })
})

test('a change is found when size and mtime stay, and the record is never needed', async () => {
  const rewrite = (content: string) => {
    device.write('stamps/a', content)
    fs.utimesSync(device.path('stamps/a'), 1e9, 1e9)
  }
  write('stamps', { large: randomBytes(3 * MiB), 'b/c': 'c' })
  rewrite('1')
  await one('push stamps stamps')
  rewrite('2')
  const { version, root } = await one('push stamps stamps')
  expect([version, await device.text('get stamps/a -o -')]).toEqual([2, '2'])

  // The record knows these files, but this project has none of their blocks.
  await one('push stamps/b other')
  expect(await one('push stamps other')).toMatchObject({ version: 2, root })
  const records = join(device.home, '.local/state/carport/folders')
  for (const name of fs.readdirSync(records)) fs.truncateSync(join(records, name), 60)
  expect(await one('push stamps stamps')).toMatchObject({ version: 2, sent: 0 })
  const homeless = await device.run('push stamps stamps', { env: { XDG_STATE_HOME: device.path('stamps/a') } })
  expect([homeless.code, homeless.stderr]).toEqual([0, expect.stringContaining('record of this folder was not saved')])
})

test('pull changes nothing if that would lose an edit, and leaves unknown files alone', async () => {
  write('v1', { changed: '1', removed: '1', same: '1', 'gone/a': '1', 'to-file/a': '1', 'to-folder': '1' })
  write('v2', { changed: '2', added: '2', same: '1', equal: '2', 'to-file': '2', 'to-folder/a': '2' })
  for (const folder of ['v1', 'v2']) await one(`push ${folder} edits`)
  await one('pull edits@1 work')
  write('work', { changed: 'mine', removed: 'mine', added: 'mine', 'to-file/b': 'mine' })
  write('work', { equal: '2', unknown: 'mine', 'gone/unknown': 'mine' })
  fs.rmSync(device.path('work/same'))
  const before = treeOf('work')

  const { code, stderr } = await device.run('pull edits work')
  const listed = Array.from(stderr.matchAll(/^edited +(.*)/gm), ([, path]) => path).sort()
  expect([code, listed, treeOf('work')]).toEqual([1, ['added', 'changed', 'removed', 'to-file'], before])
  await one('pull edits work --force')
  const unknown = { unknown: 'mine', gone: { unknown: 'mine' } }
  expect(treeOf('work')).toEqual({ ...treeOf('v2'), ...unknown })
  await one('pull edits@1 work')
  expect(treeOf('work')).toEqual({ ...treeOf('v1'), ...unknown, gone: { a: '1', unknown: 'mine' } })

  const withoutRecord = await device.run('pull edits work', { env: { XDG_STATE_HOME: device.path('other-state') } })
  expect(withoutRecord.stderr).toMatch(/^edited +changed$/m)
})

test('pull never writes through a link, be it from a version or from the user', async () => {
  fs.mkdirSync(device.path('outside'))
  for (const folder of ['linked', 'own']) {
    fs.mkdirSync(device.path(folder))
    fs.symlinkSync(device.path('outside'), device.path(`${folder}/a`))
  }
  await one('push linked links')
  write('plain', { 'a/b': 'b' })
  await one('push plain links')
  await one('pull links linked')
  expect((await device.run('pull links own')).code).toBe(1)
  await one('pull links own --force')
  expect(['linked', 'own', 'outside'].map((folder) => treeOf(folder))).toEqual([
    { a: { b: 'b' } },
    { a: { b: 'b' } },
    {},
  ])
})

test('pull lets no version plant a Git hook, or a download to resume', async () => {
  write('planted', { 'hooks/pre-commit': 'x' })
  write('checkout', { '.git/HEAD': 'mine' })
  await one('push planted hook/.git')
  await one('push planted resume/.carport-0123456789abcdef-99')
  await device.fails('pull hook checkout --force', 1, /would change a Git repository/)
  await device.fails('pull resume checkout', 1, /name of an unfinished download/)
  expect(treeOf('checkout')).toEqual({ '.git': { HEAD: 'mine' } })
})

test('a push and a pull that are killed resume, and later ones move only what changed', async () => {
  const table = randomBytes(40 * MiB)
  write('large', { table })
  let [passed, running] = [Promise.resolve(), device.start(['push', 'large', 'large'])]
  world.relay.on('PUT', ({ ask }) => {
    passed = ask().then(() => void running.child.kill('SIGKILL'))
  })
  world.relay.on('PUT', () => {}, 2)
  await running.ended.then(() => passed)
  world.relay.reset()
  await device.fails('project log large', 4, /large/)
  expect((await one('push large large')).sent).toBeLessThan(35 * MiB)

  running = device.start(['pull', 'large', 'large-copy'])
  world.relay.on(
    'POST',
    async ({ ask, pass, outgoing, body }) => {
      if (body.length < 3000) return pass()
      let size = 0
      for await (const chunk of await ask()) {
        await new Promise((written) => outgoing.write(chunk, written))
        size += chunk.length
        if (size > 30 * MiB) return running.child.kill('SIGKILL')
      }
    },
    Infinity,
  )
  await running.ended
  world.relay.reset()
  expect(fs.existsSync(device.path('large-copy/table'))).toBe(false)
  expect((await one('pull large large-copy')).received).toBeLessThan(30 * MiB)

  const changed = Buffer.concat([table.subarray(0, 20 * MiB), Buffer.from('a row'), table.subarray(20 * MiB)])
  write('large', { table: changed, 'old/table': table })
  const { token } = await one('delegate --token --project large --can push,pull')
  const job = { env: { CARPORT_TOKEN: token, HOME: device.path('job') } }
  expect((await one('push large large', job)).sent).toBeLessThan(3 * MiB)
  expect((await one('pull large large-copy')).received).toBeLessThan(3 * MiB)
  expect(fs.readdirSync(device.path('large-copy')).sort()).toEqual(['old', 'table'])
  expect([device.read('large-copy/table').equals(changed), device.read('large-copy/old/table').equals(table)]).toEqual([
    true,
    true,
  ])
  await one('project rm large')
})

test('a push past the quota says the bytes that it needs, and sends and reserves nothing', async () => {
  write('huge', { a: randomBytes(101 * MiB) })
  const before = await one('usage')
  world.relay.reset()
  await device.fails('push huge huge', 5, /needs 101\.0 MiB \(1059\d{5} bytes\)/)
  expect([world.relay.seen('PUT'), await one('usage')]).toEqual([[], before])
  // Repeats are stored once, so this one fits.
  fs.truncateSync(device.path('huge/a'), 0)
  fs.truncateSync(device.path('huge/a'), 101 * MiB)
  expect((await one('push huge huge')).sent).toBeLessThan(2 * MiB)
})

test('drafts, conditions, visibility, the log and the trash', async () => {
  const push = (page: string, flags = '') => {
    device.write('site/index.html', page)
    return `push site site ${flags}`.trim()
  }
  const { id } = await one(push('one', '--if-version 0 -m first'))
  await device.fails(push('two', '--public'), 1, 'site is private')
  await device.fails(push('two', '--if-version 2'), 1, 'site is at version 1')
  await one(push('two', '--if-version 1'))
  expect((await device.run('project set site --public')).stderr).toContain('its 2 versions')
  const draft = await one(push('three', '--draft'))
  expect(draft).toMatchObject({ id, version: 3, url: expect.stringContaining(draft.root) })
  expect(await device.json('project log site')).toMatchObject([
    { version: 3, current: false, draft: true },
    { version: 2, current: true },
    { version: 1, current: false, message: 'first', by: expect.stringMatching(/^mailto:/) },
  ])
  expect(await device.json('project diff site site@3')).toEqual([{ path: 'index.html', change: 'changed' }])
  expect([(await one('project promote site@3')).version, (await one('project rollback site')).version]).toEqual([3, 2])
  await one('project rm site@1')
  expect(await device.json('project log site --trash')).toMatchObject([{ version: 1 }])
  await one('project restore site@1')
  expect(await one('project set site --name blog --keep 90d')).toMatchObject({ project: 'blog', keepAge: 90 * 864e5 })
  const listed = (await device.json('project ls')).find((project) => project.id === id)
  expect(listed).toMatchObject({ project: 'blog', role: 'owner', version: 2, private: false })
  expect((await one('usage')).projects).toBeGreaterThan(listed.size)

  const stranger = await newDevice(world)
  for (const address of [`ipns://${id}/index.html`, `${listed.url}index.html`])
    expect(await stranger.text(['get', address, '-o', '-'])).toBe('two')
  await one('project set blog --private')
  await stranger.fails(`get ipns://${id}`, 4, /./)
  expect(await device.text(`get ipns://${id}/index.html -o -`)).toBe('two')
})

test('an item of that name wins in get and share, and name@current is the project', async () => {
  write('twin', { a: 'item' })
  await one('add twin')
  write('twin', { a: 'project' })
  await one('push twin twin')
  expect([await device.text('get twin/a -o -'), await device.text('get twin@current/a -o -')]).toEqual([
    'item',
    'project',
  ])
  const [item, following, fixed] = [
    await one('share twin'),
    await one('share twin@current/a'),
    await one('share twin@1/a'),
  ]
  device.write('next', 'next')
  await one('push next twin/a')
  const opened = await Promise.all([following, fixed].map(async ({ url }) => (await fetch(url)).text()))
  expect(opened).toEqual(['next', 'project'])
  await one(`revoke ${fixed.id}`)
  expect((await device.json('share --list')).map(({ id }) => id).sort()).toEqual([item.id, following.id].sort())
  await one('get twin@1 -o twin-1')
  expect(text('twin-1/a')).toBe('project')
})

test('a token reaches only its project, and warns in its last week', async () => {
  write('ci', { a: 'a' })
  await one('push ci ci')
  const env = { CARPORT_TOKEN: (await one('delegate --token --project ci')).token }
  await device.fails('push ci another', 3, 'only for the project ci', { env })
  await device.fails('pull ci ci-copy', 3, 'does not allow project/read', { env })
  await device.fails('project rm ci', 3, 'does not allow project/remove', { env })
  const short = { CARPORT_TOKEN: (await one('delegate --token --project ci --can pull --lifetime 6d')).token }
  const { stdout, stderr } = await device.run('get ci/a -o -', { env: short })
  expect([stdout, stderr]).toEqual(['a', expect.stringMatching(/^The token in CARPORT_TOKEN expires on 2/)])
})

test('wrong usage names its cause, and a terminal shows progress', async () => {
  write('few', { a: randomBytes(MiB) })
  for (const line of ['push few My_Data', 'push few few@2', 'push few/a few', 'pull few@v1 x', 'project promote few'])
    await device.fails(line, 2, '[owner:]name[@version][/path]')
  await device.fails('project set few --keep 0', 2, '--keep must be')
  await device.fails('delegate --can push', 2, 'need a project')
  await device.fails('pull nothing x', 4, 'nothing')
  expect(fs.existsSync(device.path('x'))).toBe(false)
  expect(await device.text('push few few', { terminal: true })).toMatch(/Sending +[█░]+ +\d+%/)
  await device.fails('pull few/a x', 2, 'is not a folder')
})
