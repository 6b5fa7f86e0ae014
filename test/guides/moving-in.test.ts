// The guide, and the DHT, with the built product and real Kubo nodes on loopback.
import { randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { contentWith, randomBlocks } from '#test/blocks'
import { freshDatabaseUrl } from '#test/database'
import { openGuide } from '#test/guide'
import { dhtServer, hasKubo, newKubo } from '#test/kubo'
import { admin } from '#test/operator'
import { pinningClient } from '#test/pins'
import { scratchFolder } from '#test/scratch'
import { startStack } from '#test/stack'
import { bytesOf, testUpload } from '#test/upload'

describe.runIf(hasKubo())('with Kubo', () => {
  let [stack, own, server, daemons, reader] = []
  const words = () => randomBytes(8).toString('hex')
  const text = async (node, ...args) => String(await node.ipfs(...args)).trim()
  const json = async (command) => JSON.parse(await reader.shell(`carport ${command} --json 2>/dev/null`))

  beforeAll(async () => {
    // The user's node is in no DHT. The other is the DHT's only server.
    ;[own, server] = await Promise.all([newKubo(scratchFolder()), newKubo(scratchFolder(), {}, dhtServer())])
    daemons = await Promise.all([own.daemon(), server.daemon()])
    stack = await startStack({
      DATABASE_URL: await freshDatabaseUrl(),
      CARPORT_FETCH: 'true',
      CARPORT_ALLOW_NETWORKS: '127.0.0.1/32',
      CARPORT_LIBP2P_LISTEN: '/ip4/127.0.0.1/tcp/0',
      CARPORT_DHT_BOOTSTRAP: await server.address(),
    })
  })
  afterAll(() => Promise.all([stack?.stop(), ...daemons.map(({ stop }) => stop())]))

  test('the guide to moving in works', async () => {
    const old = await testUpload()
    old.service.start()
    const [user, car] = [await old.join(), contentWith(...randomBlocks(1))]
    const oldPins = await pinningClient(old, user)
    await oldPins.pinned((await user.store(car)).blocks[0].cid, { name: 'old pin' })
    reader = await openGuide('moving-in', stack, {
      env: { ...own.env, OLD_TOKEN: oldPins.token },
      replace: {
        'http://127.0.0.1:8080': daemons[0].url,
        'https://pins.example.org': old.url,
        'https://gateway.example.org': old.url,
        'ipfs ': `${own.program} `,
      },
    })
    const { run, shell } = reader
    await shell('carport login alice@example.org')
    const pinned = (await shell('echo pinned before | ipfs add --quieter')).trim()

    await run('Import from a gateway', 'Import all pins of a pinning service')
    expect(await json(`ls ${pinned}`)).toMatchObject({ root: pinned })
    expect(await json('ls old')).toMatchObject({ name: 'old pin', root: String(car.blocks[0].cid) })
    expect(await run('Pin from Kubo')).toMatch(/^bag\w+ .* hello\.txt$/m)
    expect(await json('ls --trash')).toMatchObject({ name: 'hello.txt' })
    expect(await (await fetch(/^http\S+/m.exec(await run('Add by CID'))[0])).text()).toBe('Added by CID\n')
  })

  test('a CID without origins is fetched from a provider that only the DHT knows', async () => {
    const { Bootstrap, Routing } = dhtServer([await server.address()])
    const overrides = {
      Bootstrap,
      Routing: { ...Routing, Type: 'dhtclient' },
      Provide: { DHT: { SweepEnabled: false } },
    }
    const provider = await newKubo(scratchFolder(), {}, overrides)
    const path = join(scratchFolder(), 'film')
    writeFileSync(path, randomBytes(3e6))
    const root = await text(provider, 'add', '--quieter', path)
    daemons.push(await provider.daemon())
    await vi.waitFor(() => provider.ipfs('routing', 'provide', root), { timeout: 30_000, interval: 200 })
    expect(await json(`add ${root}`)).toMatchObject({ root })
    expect(readFileSync(path).equals(await bytesOf(fetch(`${stack.uploadUrl}/ipfs/${root}`)))).toBe(true)
  })

  test('ls shows a failed pin with its cause, and rm removes it', async () => {
    const git = 'baf4bcfgio3hovkftaer3yx6jsnm6navhg4yimwi'
    expect(await reader.shell(`carport add ${git} --name repo || echo exit $?`)).toMatch(/git-raw.*\nexit 4/s)
    expect(await reader.shell('carport ls')).toMatch(/\(pin failed\) repo\n {2}The block .* git-raw/)
    expect(await reader.shell('carport rm repo; carport ls repo')).toMatch(/Removed the pin.*\nNo name contains/)
  })

  test('the DHT names the service for what is public and nothing else, and admin check says so', async () => {
    const id = (await (await fetch(`${stack.uploadUrl}/info`)).json()).libp2p[0].split('/').at(-1)
    const providers = ({ root }) => text(server, 'routing', 'findprovs', '-n', '1', root)
    await reader.shell(`mkdir site; echo ${words()} > a.txt; echo ${words()} > b.txt; echo ${words()} > site/c.txt`)
    const [hidden, open] = [await json('add --private a.txt'), await json('add b.txt')]
    await expect.poll(() => providers(open)).toBe(id)
    expect(await providers(hidden)).toBe('')
    await json(`set ${hidden.link} --public`)
    await expect.poll(() => providers(hidden)).toBe(id)

    const site = await json('push site site --public')
    await expect.poll(() => text(server, 'name', 'resolve', '--nocache', site.id)).toBe(`/ipfs/${site.root}`)
    expect(await providers(site)).toBe(id)
    const { stdout } = await admin(stack.env, 'check', 'network')
    expect(stdout).toMatch(/^ok +network +the service can be found/)
  })
})
