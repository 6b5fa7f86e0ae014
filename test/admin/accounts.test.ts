import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { connect, generateKey } from '#client'
import { freshDatabaseUrl } from '#test/database'
import { content } from '#test/keys'
import { findProgram, needs } from '#test/needs'
import { admin, download, expectReadable, expectSound, newAddress, put, query, signUp } from '#test/operator'
import { builtCommand, launch } from '#test/process'
import { type Stack, startStack } from '#test/stack'

let stack: Stack
const run = (...args) => admin(stack.env, ...args)

beforeAll(async () => {
  stack = await startStack({ DATABASE_URL: await freshDatabaseUrl(), CARPORT_QUOTA_BYTES: '1MB' })
})
afterAll(async () => {
  await expectSound(stack.env).finally(stack.stop)
})

/** The tables of both apps in which this text stands, as text or as bytes. */
async function tablesWith(text) {
  const url = stack.env.DATABASE_URL
  const tables = await query(
    url,
    `select schemaname || '.' || tablename as name from pg_tables where schemaname in ('upload', 'verifier') order by 1`,
  )
  const search = tables.map(
    ({ name }) => `select '${name}' as name from ${name} t where strpos(t::text, $1) + strpos(t::text, $2) > 0`,
  )
  const found = await query(url, `${search.join(' union ')} order by 1`, [text, Buffer.from(text).toString('hex')])
  return found.map(({ name }) => name)
}

test('show finds an account by its address in any case, or by a key', async () => {
  const user = await signUp(stack)
  const [stored, pending] = [await user.store(), content(500)]
  await user.add(pending)
  const verifier = (await (await fetch(`${stack.verifierUrl}/info`)).json()).did

  expect((await run('show', ` ${user.address.toUpperCase()} `, '--json')).json).toEqual({
    ...{ as: `mailto:${user.address}`, created: expect.any(Number), blocked: false, limit: 1e6, ownQuota: false },
    ...{ used: stored.size, stored: 1, reserved: pending.size, pending: 1 },
    ...{ private: 0, privateBytes: 0, trash: 0, trashBytes: 0, shares: 0, projects: 0, projectBytes: 0 },
    keys: [{ did: user.did, attester: verifier, identified: expect.any(Number) }],
  })
  const { stdout } = await run('show', user.did)
  expect(stdout).toContain(`Account   mailto:${user.address}\n`)
  expect(stdout).toContain(`Used      ${stored.size} B in 1 CAR\n`)
})

test('accounts lists the largest first', async () => {
  const user = await signUp(stack)
  const { size } = await user.store(content(900_000))
  expect((await run('accounts', '--limit', 1, '--json')).lines).toMatchObject([
    { as: `mailto:${user.address}`, used: size },
  ])
  expect((await run('accounts')).stdout.split('\n').slice(0, 2)).toEqual([
    'USED       QUOTA      RESERVED  TRASH  ACCOUNT',
    `879.0 KiB  976.6 KiB  0 B       0 B    mailto:${user.address}`,
  ])
})

test('a quota holds at once, takes units, and can follow the setting again', async () => {
  const user = await signUp(stack)
  const large = { link: content().link, size: 2e9 }
  expect(await user.add(large)).toMatchObject({ can: 'error/quota' })

  expect((await run('quota', user.address, '10GB', '--json')).json).toMatchObject({ limit: 1e10, ownQuota: true })
  expect(await user.add(large)).toMatchObject({ can: 'need/upload' })

  await run('quota', user.address, 'default')
  expect(await user.info()).toMatchObject({ limit: 1e6, reserved: 2e9 })
})

test.each([
  [['show', 'nobody@example.org'], 4, 'mailto:nobody@example.org has no account.'],
  [['quota', 'bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi', '1GB'], 2, 'begins with "bagbaiera"'],
  [['show', 'a b\x1b[2J@example.org'], 2, '"a b\ufffd[2J@example.org" cannot name an account'],
  [['quota', 'a@example.org', '10 gigs'], 2, 'The quota must be a number of bytes, or a size such as'],
  [['quota', content().link, '1GB'], 2, 'Only an account has a quota.'],
  [['delete', 'nobody@example.org', '--yes'], 4, 'Nothing is known of mailto:nobody@example.org.'],
  [['accounts', '--limit', 'all'], 2, '--limit must be a whole number'],
  [['trust', 'junk'], 2, 'is not the DID of a key'],
  [['check', 'database', '--mail-to', 'a@example.org'], 2, '--mail-to is for the check "mail"'],
  [['quota', 'a@example.org'], 2, "missing required argument 'size'"],
])('%j is refused in one line', async (args, code, message) => {
  expect(await run(...args)).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) })
})

test('with --json a failure has a code', async () => {
  const { json } = await run('show', 'nobody@example.org', '--json')
  expect(json).toEqual({ error: { code: 'not-found', message: 'mailto:nobody@example.org has no account.' } })
})

test('a blocked account can do nothing, not even with a URL that it has, until it is unblocked', async () => {
  const user = await signUp(stack)
  const car = content()
  const { to } = await user.add(car)

  expect((await run('block', user.address, '--json')).json).toMatchObject({ blocked: true, pending: 1 })
  expect(await user.add(content())).toMatchObject({ can: 'error/blocked' })
  expect((await put(to, car.bytes)).status).toBe(403)

  await run('unblock', user.address)
  await expectReadable(stack.uploadUrl, await user.store(car))
})

test('a blocked CAR is neither served nor added, and with --remove no one is charged for it', async () => {
  const [one, other] = [await signUp(stack), await signUp(stack)]
  const [car, innocent] = [await one.store(), await one.store()]
  await other.store(car)

  expect((await run('block', `${stack.uploadUrl}/car/${car.link}`, '--json')).json).toMatchObject({
    ...{ link: String(car.link), blocked: true, size: car.size, accounts: 2 },
    holders: [one, other].map(({ address }) => ({ as: `mailto:${address}`, status: 'ok' })),
  })
  expect(await download(stack.uploadUrl, car)).toBe(404)
  expect(await one.add(car)).toMatchObject({ can: 'error/blocked' })
  await run('unblock', car.link)
  await expectReadable(stack.uploadUrl, car)

  expect((await run('block', car.link, '--remove')).stderr).toContain('from 2 accounts. Add --yes')
  await expectReadable(stack.uploadUrl, car)
  expect((await run('block', car.link, '--remove', '--yes', '--json')).json).toMatchObject({ accounts: 0 })
  expect([await one.info(), await other.info()]).toMatchObject([{ used: innocent.size }, { used: 0 }])
})

describe('delete', () => {
  test('takes the content and the address out of both apps, and spares what others hold', async () => {
    const [user, other] = [await signUp(stack), await signUp(stack)]
    const lost = await signUp(stack, user.address, 2)
    const [own, shared, pending] = [await lost.store(), await user.store(), content()]
    await other.store(shared)
    const { to } = await user.add(pending)
    await lost.run('account/unlink', { key: lost.did })
    expect(await tablesWith(user.address)).toEqual([
      'upload.accounts',
      'upload.ucans',
      'verifier.requests',
      'verifier.signups',
    ])

    expect(await run('delete', user.address)).toMatchObject({ code: 1, stderr: expect.stringContaining('Add --yes') })
    expect(await user.info()).toMatchObject({ used: own.size + shared.size })
    expect((await run('delete', user.did, '--yes', '--json')).json).toEqual({
      ...{ as: `mailto:${user.address}`, account: true, cars: 3, projects: 0, signups: 2 },
    })

    expect(await tablesWith(user.address)).toEqual([])
    expect(await download(stack.uploadUrl, own)).toBe(404)
    await expectReadable(stack.uploadUrl, shared)
    expect((await put(to, pending.bytes)).status).toBe(403)
    expect(await user.add(content())).toMatchObject({ can: 'error/unauthorized' })
    expect(await lost.info()).toMatchObject({ can: 'error/revoked' })
    expect(await (await signUp(stack, user.address, 3)).info()).toMatchObject({ used: 0, keys: [{}] })
  })

  test('forgets an address that was only sent a mail', async () => {
    const address = newAddress()
    await (await connect({ url: stack.verifierUrl, key: await generateKey() })).signup(address)
    const [{ link }] = await stack.mails(address)

    expect((await run('delete', address, '--yes', '--json')).json).toMatchObject({ account: false, signups: 1 })
    expect(await tablesWith(address)).toEqual([])
    expect((await fetch(link)).status).toBe(404)
  })

  const hasScript = needs('script', process.platform === 'linux' && findProgram('script'), 'apt-get install bsdutils')
  test.skipIf(!hasScript)('on a terminal, asks first', async () => {
    const user = await signUp(stack)
    const command = `'${process.execPath}' '${await builtCommand()}' admin delete ${user.address}`
    // `script` lends the command a terminal, and types what it reads.
    async function answering(text) {
      const typed = `{ until grep -qs 'go ahead' "$1"; do sleep 0.1; done; echo ${text}; sleep 0.2; } | script -qefc "$0" "$1"`
      const { ended, output } = launch(['sh', '-c', typed, command, `${stack.dataDir}/${text}.typescript`], {
        env: stack.env,
      })
      return { code: await ended, output: output() }
    }
    expect(await answering('no')).toEqual({ code: 1, output: expect.stringContaining('Nothing was changed.') })
    expect(await user.info()).toMatchObject({ can: 'ok/info' })
    expect(await answering('yes')).toEqual({ code: 0, output: expect.stringContaining('Deleted mailto:') })
    expect(await user.info()).toMatchObject({ can: 'error/not-identified' })
  })
})

test("the default quota is the service's, whatever the shell says", async () => {
  const user = await signUp(stack)
  const { lines } = await admin({ ...stack.env, CARPORT_QUOTA_BYTES: '' }, 'accounts', '--json')
  expect(lines.find(({ as }) => as === `mailto:${user.address}`).limit).toBe(1e6)
})

test('an invitation is mailed, listed, and gives its quota', async () => {
  const [guest, other] = ['guest@example.org', 'other@example.org']
  await run('invite', guest, other, '--quota', '2MB')
  expect((await stack.mails(guest))[0].text).toContain(stack.verifierUrl)
  expect([(await run('invite', '--cancel', other)).code, (await run('invite', '--cancel', other)).code]).toEqual([0, 4])
  expect((await run('invite', '--list', '--json')).lines).toMatchObject([{ as: `mailto:${guest}`, quota: 2e6 }])
  expect((await (await signUp(stack, guest, 2)).info()).limit).toBe(2e6)
})
