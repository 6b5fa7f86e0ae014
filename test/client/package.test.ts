import { lstatSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import { build, preview } from 'vite'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import * as library from '#client'
import { quickNpm } from '#test/checkout'
import { chromiumPath, hasChromium } from '#test/needs'
import { run } from '#test/process'
import { startRelayedStack } from '#test/users'
import { root } from '../../scripts/prepare.js'

let project: string
let token: string

beforeAll(async () => {
  const world = await startRelayedStack()
  ;({ token } = await (await world.member()).delegate({ token: true }))
  project = mkdtempSync(join(tmpdir(), 'carport-client-user-'))
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  await run(['npm', 'run', 'pack:client', '--', project], { cwd: root, env: quickNpm })
  const tarball = readdirSync(project).find((name) => name.endsWith('.tgz'))
  await run(['npm', 'install', `./${tarball}`], { cwd: project, env: quickNpm })
  return () => world.stop().finally(() => rmSync(project, { recursive: true, force: true }))
}, 300_000)

const roundTrip = (text: string) => `
import * as library from 'carport-client'
const client = await library.connect({ token: ${JSON.stringify(token)} })
const { link } = await client.add(new File([${JSON.stringify(text)}], 'a.txt'))
const text = await (await client.downloadFile(link)).text()
`

test('carport-client takes under 15 MB, with no server, database or native code', () => {
  const modules = join(project, 'node_modules')
  const files = readdirSync(modules, { recursive: true, encoding: 'utf8' })
  const onDisk = files.reduce((sum, file) => sum + lstatSync(join(modules, file)).blocks * 512, 0)
  expect(onDisk).toBeLessThan(15e6)
  expect(files.filter((file) => /\.node$|binding\.gyp$|^(hono|.*postgres|libp2p|sodium-native)$/.test(file))).toEqual(
    [],
  )
})

test('it has the exports of carport/client, with types that need no others, and works in Node', async () => {
  const source = `${roundTrip('from Node')}console.log(text, Object.keys(library).join())\n`
  writeFileSync(
    join(project, 'use.ts'),
    `${source}// @ts-expect-error: a CID is no number\nexport const n: number = link\n`,
  )
  const options = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--types', '']
  await run([process.execPath, join(root, 'node_modules/typescript/bin/tsc'), ...options, 'use.ts'], { cwd: project })
  const exported = Object.keys(library).sort().join()
  expect(await run([process.execPath, 'use.js'], { cwd: project })).toBe(`from Node ${exported}\n`)
})

test.runIf(hasChromium())('it works in a page that Vite builds', async () => {
  writeFileSync(join(project, 'index.html'), '<output></output><script type="module" src="./page.js"></script>')
  writeFileSync(join(project, 'page.js'), `${roundTrip('from a page')}document.querySelector('output').value = text\n`)
  const config = { root: project, configFile: false, logLevel: 'error' } as const
  await build(config)
  const server = await preview({ ...config, preview: { host: '127.0.0.1', port: 0 } })
  onTestFinished(() => server.close())
  const browser = await chromium.launch({ executablePath: chromiumPath, args: ['--disable-background-networking'] })
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  await page.goto(server.resolvedUrls.local[0])
  await expect.poll(() => page.locator('output').textContent(), { timeout: 60_000 }).toBe('from a page')
})
