import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseEnv } from 'node:util'
import { chromium } from 'playwright-core'
import { expect, onTestFinished, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { openGuide } from '#test/guide'
import { chromiumPath, findProgram, hasChromium, needs } from '#test/needs'
import { launch } from '#test/process'
import { startStack } from '#test/stack'
import { freePort } from '../../apps/cli/src/serve/free-port.ts'

const hasTools = needs(
  'curl, jq and Python',
  ['curl', 'jq', 'python3'].every((name) => findProgram(name)),
  'apt-get install curl jq python3',
)
const lines = (output: string) =>
  output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))

test.runIf(hasTools && hasChromium())(
  "the guide to visitors' uploads works, with its backend and its page",
  async () => {
    const settings = { CARPORT_WEBHOOKS: 'true', CARPORT_ALLOW_NETWORKS: '127.0.0.1/32' }
    const stack = await startStack({ DATABASE_URL: await freshDatabaseUrl(), ...settings })
    onTestFinished(() => stack.stop())
    const PORT = await freePort()
    const site = `http://127.0.0.1:${PORT}`
    const { cwd, run, shell } = await openGuide('visitor-uploads', stack, {
      replace: { 'http://127.0.0.1:3000': site },
    })
    await shell('carport login site@example.org')
    await run("Make the backend's token and webhook")
    const env = { ...parseEnv(readFileSync(join(cwd, 'site.env'), 'utf8')), CARPORT_SERVICE: stack.uploadUrl, PORT }
    const backend = launch([findProgram('python3'), 'docs/examples/visitor-uploads/backend.py'], { env })
    onTestFinished(() => backend.signal('SIGTERM'))
    await backend.printed('Open http')

    const browser = await chromium.launch({ executablePath: chromiumPath, args: ['--disable-background-networking'] })
    onTestFinished(() => browser.close())
    const buffer = randomBytes(2_500_000)
    // Two visitors send the same file, and each sees only their own.
    for (const name of ['photo.jpg', 'photo.jpg', 'other.jpg']) {
      const page = await browser.newPage()
      await page.goto(site)
      await page.getByLabel('File').setInputFiles({ name, mimeType: 'image/jpeg', buffer })
      await expect.poll(() => page.locator('output').textContent(), { timeout: 90_000 }).toBe(`Stored ${name}`)
      expect(await page.getByRole('listitem').allInnerTexts()).toEqual([name])
    }
    await backend.printed("uploaded 'other.jpg'")
    expect(new Set(backend.output().match(/User '\w+' uploaded 'photo.jpg'/g)).size).toBe(2)
    const forged = {
      'webhook-id': 'a',
      'webhook-timestamp': String(Math.floor(Date.now() / 1000)),
      'webhook-signature': 'v1,AAAA',
    }
    expect((await fetch(`${site}/webhook`, { method: 'POST', headers: forged, body: '{}' })).status).toBe(401)

    expect(await run('The same steps with curl')).toMatch(/"ok\/list".*"name":"hello.txt"/)
    await backend.printed("User '42' uploaded 'hello.txt'")
    const output = await run('See what happened, and undo it')
    for (const text of [
      /hello.txt +\[.*user=42/,
      /item.added +hello.txt/,
      /Last delivery .*: status 200/,
      /Revoked/,
      /Removed hello.txt/,
    ]) {
      expect(output).toMatch(text)
    }

    const [{ link }] = lines(await shell('carport ls other.jpg --json'))
    const [item] = lines(await shell(`carport set ${link} --meta a=b=c --unset-meta user --json`))
    expect(item.meta).toEqual({ a: 'b=c' })
    const [last] = lines(await shell('carport events --json')).slice(-1)
    const followed = await shell(`
    carport events --since ${last.id} --follow --json > followed & follower=$!
    trap 'kill $follower' EXIT
    carport revoke site > /dev/null && carport rm --token site > /dev/null
    until [ "$(grep -c item.removed followed)" = 3 ]; do kill -0 $follower; sleep 0.1; done; cat followed`)
    expect(lines(followed).map(({ type }) => type)).toEqual(['token.revoked', ...Array(3).fill('item.removed')])
    expect(await shell(`carport ls --json; carport webhook rm ${site}/webhook; carport webhook ls`)).toMatch(
      /^Removed .*\nThere are no/,
    )
  },
  300_000,
)
