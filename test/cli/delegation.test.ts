import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { beforeAll, describe, expect, test } from 'vitest'
import { archive, DAY, formatProof, generateKey, HOUR, issue, parseKey, parseProof } from '#protocol'
import { randomCar } from '#test/cars'
import { type Device, newDevice } from '#test/device'
import { builtCommand, run } from '#test/process'
import { type RelayedStack, startRelayedStack } from '#test/users'
import { freePort } from '../../apps/cli/src/serve/free-port.ts'

let world: RelayedStack
let owner: Device
/** No profile, no terminal and no mailbox. */
let job: Device
beforeAll(async () => {
  world = await startRelayedStack()
  owner = await newDevice(world)
  job = await newDevice(world, { CARPORT_SERVICE: undefined, HOME: undefined })
  await owner.login()
  job.write('build.txt', 'built')
  return world.stop
})

const settingsIn = (text: string) => Object.fromEntries(Array.from(text.matchAll(/^(\w+)=(.*)$/gm), (m) => m.slice(1)))
const delegate = async (terms = '') => settingsIn(await owner.text(`delegate ${terms}`.trim()))

test('a token that cannot be written is revoked', async () => {
  const device = await newDevice(world)
  await device.login()
  const { child, ended } = device.start(['delegate', '--token'])
  child.stdout.destroy()
  expect(await ended).toMatchObject({ code: 1, stderr: expect.stringContaining('The new delegation was revoked.') })
  const states = ['revoked']
  if (existsSync('/dev/full')) {
    const line = ['-c', '"$0" "$1" delegate --token --json > /dev/full', process.execPath, await builtCommand()]
    await expect(run(['sh', ...line], { env: { HOME: device.home, XDG_CONFIG_HOME: '' } })).rejects.toThrow(
      /no space left.* was revoked/,
    )
    states.push('revoked')
  }
  expect((await device.json('delegations')).map(({ state }) => state)).toEqual(states)
})

test('a CI job uploads with what one command prints, until that is revoked', async () => {
  const env = { ...(await delegate('--name ci')), HOME: job.home }
  expect(Object.keys(env)).toEqual(['CARPORT_SERVICE', 'CARPORT_KEY', 'CARPORT_PROOF', 'HOME'])
  const [{ link }] = await job.json('add build.txt', { env })
  expect(await owner.json('ls')).toMatchObject([{ link }])
  expect(readdirSync(job.home)).toEqual([])
  expect(await job.text('whoami', { env })).toMatch(/^Delegate of +did:key:\w+\nMay +add\n/)
  await job.fails(`rm ${link}`, 3, 'does not allow store/remove. It allows: store/add.', { env })

  expect(await owner.text('delegations')).toMatch(/^bafy\w+ +active .* ci +add$/m)
  await owner.text('revoke ci')
  expect(await owner.json('delegations')).toMatchObject([{ name: 'ci', state: 'revoked' }])
  await job.fails('add build.txt', 3, 'The delegation in CARPORT_PROOF was revoked', { env })
  await job.fails('whoami', 3, 'The delegation in CARPORT_PROOF was revoked', { env })
  await owner.fails('revoke nothing', 4, 'no name or ID')
})

test('a delegation is limited by ability, link, size and lifetime', async () => {
  job.write('one.car', randomCar())
  const [{ link }] = await job.json('pack one.car -o copy.car')
  const env = await delegate(`--can add,rm --link ${link} --size 1kB --lifetime 2h`)
  const [token] = await job.json('inspect', { env })
  expect(token.capabilities).toMatchObject([
    { can: 'store/add', link, size: 1000 },
    { can: 'store/remove', link },
  ])
  expect(Math.round((token.expires - Date.now()) / HOUR)).toBe(2)
  await job.fails('add build.txt', 3, 'does not allow store/add (link', { env })
  await job.text('add one.car', { env })
  await job.text(`rm ${link}`, { env })
  await job.fails('add one.car', 3, 'It allows: store/add (size 100).', { env: await delegate('--size 100') })
  await owner.fails('delegate --lifetime soon', 2, '--lifetime must be a time')
  await owner.fails('delegate --can add,write', 2, '"write" is none of add, remove')
})

test('--to gives the rights to a key that is there, and its proof alone revokes them', async () => {
  const CARPORT_KEY = await generateKey()
  const printed = await delegate(`--to ${parseKey(CARPORT_KEY).did()} --can list`)
  expect(printed.CARPORT_KEY).toBeUndefined()
  const env = { ...printed, CARPORT_KEY }
  expect(await job.json('ls', { env })).toEqual(await owner.json('ls'))
  await owner.text('revoke -', { input: printed.CARPORT_PROOF })
  await job.fails('ls', 3, 'revoked', { env })
})

test('delegations that are made side by side are all kept', async () => {
  const made = await Promise.all(Array.from({ length: 4 }, () => owner.json('delegate')))
  const kept = (await owner.json('delegations')).map(({ id }) => id)
  expect(kept).toEqual(expect.arrayContaining(made.map(([{ id }]) => id)))
})

describe('CARPORT_KEY and CARPORT_PROOF', () => {
  let printed: string
  let env: Record<string, string>
  beforeAll(async () => {
    printed = await owner.text('delegate')
    env = settingsIn(printed)
  })
  /** A further link in the chain, to the same key. */
  const passedOn = async (terms) => {
    const [issuer, proof] = [parseKey(env.CARPORT_KEY), parseProof(env.CARPORT_PROOF)]
    const common = { issuer, audience: issuer.did(), capabilities: proof.capabilities, proofs: [proof] }
    return formatProof(await issue({ ...common, expires: Date.now() + DAY, ...terms }))
  }

  test.each([
    ['line breaks and spaces', (value) => ` ${value.replace(/.{40}/g, '$&\r\n  ')}\n`],
    ['quotes and a byte-order mark', (value) => `\ufeff"${value}"`],
    ['curly quotes and written-out line breaks', (value) => `“${value.replace(/.{64}/g, '$&\\n')}”`],
    ['all that was printed', () => printed],
  ])('may be pasted with %s', async (_, change) => {
    const changed = { CARPORT_KEY: change(env.CARPORT_KEY), CARPORT_PROOF: change(env.CARPORT_PROOF) }
    expect(await job.text('add build.txt', { env: { ...env, ...changed } })).toContain('Stored')
  })

  test.each([
    ['UTF-8 with a byte-order mark', (text) => Buffer.from(`\ufeff${text}\r\n`)],
    ['UTF-16, as PowerShell writes it', (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le')],
    ['big-endian UTF-16 without a mark', (text) => Buffer.from(text, 'utf16le').swap16()],
  ])('may be files in %s', async (_, encode) => {
    job.write('key', encode(env.CARPORT_KEY))
    job.write('proof', encode(env.CARPORT_PROOF))
    const files = { CARPORT_SERVICE: world.url, CARPORT_KEY_FILE: 'key', CARPORT_PROOF_FILE: 'proof' }
    expect(await job.text('add build.txt', { env: files })).toContain('Stored')
  })

  test('may be a proof of more than 20 KB', async () => {
    const CARPORT_PROOF = await passedOn({ facts: [{ note: 'x'.repeat(20_000) }] })
    expect(CARPORT_PROOF.length).toBeGreaterThan(20_000)
    expect(await job.text('add build.txt', { env: { ...env, CARPORT_PROOF } })).toContain('Stored')
  })

  test('that are wrong are named, and never shown', async () => {
    const cases = [
      [{ CARPORT_KEY: env.CARPORT_KEY.slice(0, -9) }, 2, 'CARPORT_KEY: Not a private key'],
      [{ CARPORT_KEY: undefined, CARPORT_KEY_FILE: env.CARPORT_KEY }, 2, 'CARPORT_KEY_FILE: no such file'],
      [{ CARPORT_PROOF: env.CARPORT_PROOF.slice(0, -40) }, 2, 'CARPORT_PROOF: Not a proof, or one that is cut off'],
      [{ CARPORT_PROOF: '""' }, 2, 'CARPORT_PROOF: It holds no value'],
      [{ CARPORT_PROOF: env.CARPORT_KEY }, 2, 'CARPORT_PROOF: Not a proof'],
      [{ CARPORT_KEY: await generateKey() }, 2, 'CARPORT_KEY holds another one'],
      [{ CARPORT_KEY: undefined, HOME: job.home }, 2, 'CARPORT_KEY is not set'],
      [{ CARPORT_PROOF: undefined }, 3, 'Set CARPORT_PROOF too'],
      [{ CARPORT_PROOF: await passedOn({ expires: Date.now() - HOUR }) }, 3, 'CARPORT_PROOF has expired'],
    ]
    const results = await Promise.all(
      cases.map(([change]) => job.run('add build.txt --json', { env: { ...env, ...change } })),
    )
    for (const [index, [, code, message]] of cases.entries()) {
      const result = results[index]
      expect([result.code, result.stderr]).toEqual([code, expect.stringContaining(message)])
      expect(result.stdout + result.stderr).not.toContain(env.CARPORT_KEY.slice(4, 20))
    }
  })

  test('inspect shows a proof and a request readably, and a forged signature', async () => {
    const proof = parseProof(env.CARPORT_PROOF)
    const shown = await job.text('inspect -', { input: printed })
    expect(shown).toMatch(`Token ${proof.cid}\n  from       ${proof.issuer}\n  to         ${proof.audience}\n`)
    expect(shown).toMatch(/signature +valid.*\n +rests on +(bafy\w+)\nProof \1\n/)

    job.write('two.car', randomCar())
    const [{ link }] = await job.json('request two.car -o add.car', { env })
    expect(await job.text('inspect add.car')).toContain(`store/add with ${proof.issuer} (link ${link}, name "two.car"`)

    const { sign } = parseKey(await generateKey())
    const forged = await passedOn({ issuer: { ...parseKey(env.CARPORT_KEY), sign } })
    expect(await job.text('inspect -', { input: archive(parseProof(forged)) })).toContain('signature  BAD')
    await job.fails('inspect build.txt', 2, 'no whole proof or request')
  })
})

test('all that a terminal showed of a delegation can be saved and used', async () => {
  job.write('all.txt', await owner.text('delegate', { terminal: true }))
  const env = { CARPORT_SERVICE: world.url, CARPORT_KEY_FILE: 'all.txt', CARPORT_PROOF_FILE: 'all.txt' }
  expect(await job.json('add build.txt', { env })).toMatchObject([{ path: 'build.txt' }])
})

test("a delegate's rm claims no more than it knows", async () => {
  const [seeing, blind] = [await delegate('--can add,get,rm'), await delegate('--can rm')]
  job.write('gone.car', randomCar())
  const [{ link }] = await job.json('add gone.car', { env: seeing })
  expect(await job.json(`rm ${link}`, { env: seeing })).toEqual([{ link, held: true }])
  await job.fails(`rm ${link}`, 4, 'The key that delegated does not hold it.', { env: seeing })
  expect(await job.text(`rm ${link}`, { env: blind })).toBe(`Removed ${link}, if the key that delegated held it\n`)
})

test('a holder who passes on more than it has is told what is too much', async () => {
  const message = 'does not allow store/add without limits. It allows: store/add (size 100).'
  await job.fails('delegate', 3, message, { env: await delegate('--size 100') })
})

test('a private key in the wrong place is never printed', async () => {
  const random = await generateKey()
  // An early slash makes it look like a name with a path.
  const key = `${random.slice(0, 15)}/${random.slice(16)}`
  const slips = [
    [['ls'], { CARPORT_SERVICE: key }],
    [['delegate', '--to', key]],
    [['delegate', '--size', key]],
    [['add', key, '--json']],
    [['get', key, '--json']],
    [['ls', '--limit', key]],
    [[key]],
    [['admin', 'trust', key, '--json']],
    [['admin', 'check', key]],
    [['serve'], { CARPORT_TRUSTED_VERIFIERS: key }],
  ]
  for (const [args, env] of slips) {
    const { stdout, stderr } = await owner.run(args, { env })
    expect(stderr, args[0]).toContain('<a private key>')
    expect(stdout + stderr).not.toContain(key.slice(4, 14))
  }
})

test('a token takes the place of the three settings, keeps to its budget, and is revoked from another device', async () => {
  const [{ as }] = await owner.json('whoami')
  const other = await newDevice(world)
  await other.login(as.replace('mailto:', ''))
  const env = await delegate('--token --name budgeted --budget 1000')
  expect(Object.keys(env)).toEqual(['CARPORT_TOKEN'])
  for (const name of ['a.car', 'b.car']) job.write(name, randomCar(500))
  const [{ size }] = await job.json('add a.car', { env: { ...env, CARPORT_SERVICE: 'nonsense', CARPORT_KEY: 'old' } })
  await job.fails('add b.car', 5, '597 of its 1000 bytes', { env })
  expect(await job.text('inspect', { env })).not.toContain(env.CARPORT_TOKEN.slice(9, 60))
  expect(String(readFileSync(owner.profile))).not.toContain(env.CARPORT_TOKEN.slice(9, 60))

  const named = async (device) => (await device.json('delegations')).find(({ name }) => name === 'budgeted')
  const listed = await named(other)
  expect(listed).toMatchObject({ state: 'active', used: size, capabilities: [{ can: 'store/add', budget: 1000 }] })
  expect(await named(owner)).toEqual(listed)
  await other.text('revoke -', { input: env.CARPORT_TOKEN })
  await job.fails('add a.car', 3, 'The delegation in CARPORT_TOKEN was revoked', { env })
  expect(await named(owner)).toMatchObject({ state: 'revoked' })
  await job.fails('ls', 2, 'CARPORT_TOKEN: The token is cut off', {
    env: { CARPORT_TOKEN: env.CARPORT_TOKEN.slice(0, -30) },
  })
})

test("a delegate's whoami asks the service without touching its item, and does without when that is away", async () => {
  job.write('bound.car', randomCar())
  const [{ link }] = await job.json('pack bound.car -o bound-copy.car')
  const env = await delegate(`--link ${link} --size 1kB`)
  let seen: unknown
  world.relay.reset()
  world.relay.on('PUT', async ({ pass }) => {
    seen = await job.json('whoami', { env })
    await pass()
  })
  await job.text('add bound.car', { env })
  expect([seen, world.relay.seen('PUT').length]).toMatchObject([[{ checked: true }], 1])

  const away = { ...env, CARPORT_SERVICE: `http://127.0.0.1:${await freePort()}` }
  const { code, stdout, stderr } = await job.run('whoami', { env: away })
  expect([code, stdout, stderr]).toEqual([
    0,
    expect.stringMatching(/^Delegate of/),
    expect.stringContaining('not be asked'),
  ])
})

test('a token file may have comments', async () => {
  const { CARPORT_TOKEN } = await delegate('--token')
  job.write('token', `# for CI\nCARPORT_TOKEN="${CARPORT_TOKEN}" # ends in May\n`)
  const [{ checked }] = await job.json('whoami', { env: { CARPORT_TOKEN_FILE: job.path('token') } })
  expect(checked).toBe(true)
  await owner.text(['revoke', CARPORT_TOKEN])
})
