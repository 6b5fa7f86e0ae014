import { execFileSync, spawnSync } from 'node:child_process'
import { closeSync, openSync, readdirSync, rmSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { content } from '#test/keys'
import { findProgram, needs } from '#test/needs'
import { download, expectReadable, put, signUp } from '#test/operator'
import { scratchFolder } from '#test/scratch'
import { startStack } from '#test/stack'
import { readPostmaster } from '../../apps/cli/src/serve/postgres/postmaster.ts'
import { LONG_TIMEOUT, startLoad } from './load.ts'

function fillUp(path: string) {
  const file = openSync(path, 'w')
  try {
    for (const chunk = Buffer.alloc(2 ** 20); ; ) writeSync(file, chunk)
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error
  } finally {
    closeSync(file)
  }
}

/** Starts Carport on a small file system of its own, which a file of ballast fills. */
async function onSmallDisk(settings) {
  const folder = scratchFolder()
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=160m,mode=700', 'carport-test', folder])
  onTestFinished(() => void execFileSync('umount', ['--lazy', folder]))
  const ballast = join(folder, 'ballast')
  const stack = await startStack({ ...settings, CARPORT_DATA_DIR: folder })
  return { stack, fill: () => fillUp(ballast), free: () => rmSync(ballast) }
}

/** Needs no privilege: Carport, and a Postgres that it starts then, may write no file past a few bytes. */
async function underSizeLimit(settings) {
  const stack = await startStack(settings)
  const limit = (bytes) => void execFileSync('prlimit', ['--pid', String(stack.pid()), `--fsize=${bytes}:`])
  return { stack, fill: () => limit(64), free: () => limit('unlimited') }
}

function mayMount() {
  const folder = scratchFolder()
  return ['mount -t tmpfs carport-test', 'umount'].every(
    (command) => spawnSync('sh', ['-c', `${command} "$0"`, folder]).status === 0,
  )
}

const hasPrlimit = () => needs('prlimit', findProgram('prlimit'), 'apt-get install util-linux')
const ways = [
  { way: 'a limit on file size', start: underSizeLimit },
  ...(mayMount() ? [{ way: 'a full disk', start: onSmallDisk }] : []),
]

describe.skipIf(!hasPrlimit()).each(ways)('$way is got over without a restart', { timeout: 300_000 }, ({ start }) => {
  test('by the store', async () => {
    const { stack, fill, free } = await start({ DATABASE_URL: await freshDatabaseUrl() })
    onTestFinished(() => stack.stop())
    const user = await signUp(stack)
    const [earlier, car] = [await user.store(), content(3_000_000)]
    const { to } = await user.add(car)
    const load = await startLoad(stack)
    await load.suffers('unavailable', fill)

    const refused = await put(to, car.bytes)
    expect([refused.status, (await refused.json()).can]).toEqual([503, 'error/unavailable'])
    expect(await download(stack.uploadUrl, car)).toBe(404)
    await expectReadable(stack.uploadUrl, earlier)
    await expect.poll(stack.output).toMatch(/ENOSPC|EFBIG|nearly full/)

    free()
    expect((await put(to, car.bytes)).status).toBe(200)
    await load.expectIntact('unavailable')
    await expectReadable(stack.uploadUrl, car)
    expect(await user.info()).toMatchObject({ used: earlier.size + car.size, reserved: 0 })
    expect(readdirSync(join(stack.dataDir, 'blobs/incoming'))).toEqual([])
  })

  test('by the embedded database, even if it crashes meanwhile', async () => {
    const { stack, fill, free } = await start({})
    onTestFinished(() => stack.stop())
    const load = await startLoad(stack)
    await load.suffers('unavailable', async () => {
      fill()
      process.kill((await readPostmaster(join(stack.dataDir, 'postgres'))).pid, 'SIGQUIT')
    })
    // It either cannot come back, or comes back and cannot grow.
    const isStuck = () => /database ended.*(did not start|"code":"53100")/s.test(stack.output())
    await expect.poll(isStuck, LONG_TIMEOUT).toBe(true)
    free()
    await load.expectIntact('unavailable')
  })
})
