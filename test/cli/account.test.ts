import { chmodSync, existsSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { newDevice } from '#test/device'
import { admin } from '#test/operator'
import { scratchFolder } from '#test/scratch'
import { newAddress, type RelayedStack, startRelayedStack } from '#test/users'
import { freePort } from '../../apps/cli/src/serve/free-port.ts'

let world: RelayedStack
beforeAll(async () => {
  world = await startRelayedStack()
  return world.stop
})

const modeOf = (path: string) => statSync(path).mode & 0o777

test('login keeps a private profile, and the service it was at', async () => {
  const [device, email] = [await newDevice(world, { CARPORT_SERVICE: undefined }), newAddress()]
  const printed = await device.login(email, '--service', world.stack.verifierUrl)
  expect(printed).toContain(`Its inbox is at ${world.stack.inboxUrl}`)
  expect(printed).toContain(`Logged in as ${email} at ${world.url}.`)
  expect([modeOf(device.profile), modeOf(dirname(device.profile))]).toEqual([0o600, 0o700])

  chmodSync(device.profile, 0o644)
  expect(await device.text('whoami')).toMatch(
    new RegExp(`^Account +${email}\nKey +did:key:\\w+\nService +${world.url}\n$`),
  )
  expect(modeOf(device.profile)).toBe(0o600)
  expect(await device.text('usage')).toBe('0 B of 5.0 GiB used (0%)\n')
  await device.fails(`login ${newAddress()}`, 1, `Logged in as ${email}. Run \`carport logout\` first.`)
})

test('--service beats CARPORT_SERVICE, and a service that is not there is named', async () => {
  const nowhere = `http://127.0.0.1:${await freePort()}`
  const device = await newDevice(world, { CARPORT_SERVICE: nowhere })
  await device.fails('ls', 6, `The connection to ${nowhere} failed (ECONNREFUSED). Is Carport running there?`)
  await device.fails(`ls --service ${world.url}`, 3, `Not logged in at ${world.url}. Run \`carport login <email>\``)
})

test('the link still works after login was stopped, and XDG_CONFIG_HOME is heeded', async () => {
  const email = newAddress()
  const { home } = await newDevice(world)
  const device = await newDevice(world, { XDG_CONFIG_HOME: home })
  const { child, stdout, ended } = device.start(['login', email, '--json'])
  const { code } = await vi.waitFor(() => JSON.parse(stdout()), 60_000)
  child.kill('SIGINT')
  expect((await ended).code).toBe(130)
  expect([existsSync(join(home, 'carport/profile.json')), existsSync(device.profile)]).toEqual([true, false])
  await device.fails('ls', 3, 'does not know this device. Open the link in the mail')

  await world.answer(email, { code })
  await expect.poll(async () => (await device.run('whoami')).stdout).toContain(email)
})

test('a lost device is unlinked from a new one, and can come back by email with a new key', async () => {
  const [lost, fresh, email] = [await newDevice(world), await newDevice(world), newAddress()]
  await lost.login(email)
  lost.write('a.txt', 'a')
  const [{ link }] = await lost.json('add a.txt')
  await fresh.login(email)
  const [old, own] = await fresh.json('keys')
  expect([old.current, own.current]).toEqual([false, true])

  await lost.fails(`unlink ${own.did}`, 3, `Run \`carport login ${email}\` again`)
  await fresh.fails(`unlink ${own.did}`, 2, 'Run `carport logout`')
  await fresh.text(`unlink ${old.did}`)
  expect(await fresh.text('keys')).toMatch(new RegExp(`${old.did} .* unlinked .*\n${own.did} .* this device\n`))
  await lost.fails('ls', 3, 'This device was unlinked')
  expect(await fresh.json('ls')).toMatchObject([{ link }])

  await lost.login(email)
  expect(await lost.json('keys')).toHaveLength(3)
})

test('a newer device is unlinked by a confirmation, after the command has been stopped', async () => {
  const [older, newer, email] = [await newDevice(world), await newDevice(world), newAddress()]
  await older.login(email)
  await newer.login(email)
  const [{ key }] = await newer.json('whoami')
  const { child, stdout, ended } = older.start(['unlink', key, '--confirm', '--json'])
  await expect.poll(stdout, { timeout: 30_000 }).toContain('\n')
  child.kill()
  await ended
  await world.answer(email, { code: JSON.parse(stdout()).code })
  await newer.fails('whoami', 3, 'This device was unlinked')
})

test('logout ends the key and deletes it, but asks before it ends delegations', async () => {
  const device = await newDevice(world)
  await device.login()
  await device.text('delegate')
  const before = readFileSync(device.profile)
  await device.fails('logout', 1, 'would end 1 delegation')
  await device.text('logout --force')
  expect(JSON.parse(readFileSync(device.profile, 'utf8')).logins).toEqual({})
  await device.fails('whoami', 3, 'Not logged in')
  writeFileSync(device.profile, before)
  await device.fails('whoami', 3, 'This device was unlinked')
})

test('a profile that was saved as UTF-16 works; a damaged one is named, not quoted and not overwritten', async () => {
  const device = await newDevice(world)
  await device.login()
  const text = readFileSync(device.profile, 'utf8')
  writeFileSync(device.profile, `\ufeff${text}`, 'utf16le')
  expect(await device.json('usage')).toEqual([{ used: 0, reserved: 0, limit: 5 * 2 ** 30 }])

  const damaged = text.replace('"key": "', '"key": ')
  writeFileSync(device.profile, damaged)
  await device.fails(
    `login ${newAddress()}`,
    1,
    /^carport: \S+profile.json is not valid JSON. Repair it, [a-z ,;]+\.$/m,
  )
  expect(readFileSync(device.profile, 'utf8')).toBe(damaged)
  writeFileSync(device.profile, text.replace('"version": 1', '"version": 2'))
  await device.fails('ls', 1, 'a later release')
})

test('after a service was set up anew at the same address, one login is all it takes', async () => {
  const device = await newDevice(world)
  await device.login()
  device.write('a.txt', 'a')
  await device.text('add a.txt')
  await world.stack.stop()
  await world.stack.start({ CARPORT_DATA_DIR: scratchFolder(), DATABASE_URL: await freshDatabaseUrl() })
  await device.fails('add a.txt', 3, 'run `carport login <email>`')
  await device.login()
  expect(await device.json('add a.txt')).toMatchObject([{ uploaded: true }])
})

test.runIf(process.platform === 'linux')(
  'an upload larger than 300 MB takes less, in the command and the server',
  async () => {
    const device = await newDevice(world)
    await device.login()
    device.write('large', '')
    truncateSync(device.path('large'), 320_000_000)
    device.write('peak.cjs', "process.on('exit', () => console.error(process.resourceUsage().maxRSS))")
    const { code, stderr } = await device.run('add large', { env: { NODE_OPTIONS: '--require ./peak.cjs' } })
    const server = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${world.stack.pid()}/status`, 'utf8'))[1]
    expect(code, stderr).toBe(0)
    for (const kibibytes of [stderr, server]) expect(Number.parseInt(kibibytes, 10) * 1024).toBeLessThan(300_000_000)
  },
)

test('each command has examples in its help and a row in the manual; wrong usage exits with 2', async () => {
  const device = await newDevice(world)
  const overview = (await device.text('--help')).split('Running a service')[0]
  const commands = Array.from(overview.matchAll(/^ {2}([a-z]+) \[options]/gm), ([, name]) => name)
  expect(commands).toEqual(expect.arrayContaining(['login', 'add', 'import', 'inspect']))
  const manual = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8')
  const helps = await Promise.all(commands.map((name) => device.text(`${name} --help`)))
  for (const [index, name] of commands.entries()) {
    const help = helps[index]
    expect(help).toMatch(new RegExp(`Examples:\n.*carport ${name}`))
    expect(manual).toContain(`| \`${name}`)
    for (const [option] of help.matchAll(/(?<= )--(?!help)[a-z-]+(?=.*\nExamples)/gs)) expect(manual).toContain(option)
  }
  for (const line of [
    'frobnicate',
    'add',
    'ls --limit 0',
    'login nobody',
    'get bafy',
    'rm',
    'restore',
    'set a',
    'share',
    'unlink me',
  ])
    expect([line, (await device.run(line)).code]).toEqual([line, 2])
})

test('an unlinked device logs out without a warning of its dead delegations', async () => {
  const [lost, found, email] = [await newDevice(world), await newDevice(world), newAddress()]
  await lost.login(email)
  await lost.text('delegate')
  const [{ key }] = await lost.json('whoami')
  await found.login(email)
  await found.text(`unlink ${key}`)
  expect(await lost.text('logout')).toBe(`Logged out at ${world.url}.\n`)
})

test('login says so when the verifier is distrusted', async () => {
  const own = await startRelayedStack()
  onTestFinished(own.stop)
  const { did } = await (await fetch(`${own.stack.verifierUrl}/info`)).json()
  expect((await admin(own.stack.env, 'distrust', did, '--yes')).code).toBe(0)
  await expect((await newDevice(own)).login()).rejects.toThrow('no longer trusts the verifier')
})
