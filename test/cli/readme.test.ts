import { copyFileSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { findProgram, needs } from '#test/needs'
import { launch, run } from '#test/process'
import { scratchFolder } from '#test/scratch'
import { startStack } from '#test/stack'
import { answerMail } from '#test/users'
import { root } from '../../scripts/prepare.js'

const readme = readFileSync(join(root, 'README.md'), 'utf8')
const [first, ...uploads] = Array.from(readme.split(/^## /m)[0].matchAll(/^```sh\n(.*?)^```/gms), ([, text]) => text)
const signed = /^```sh\n(carport pack.*?)^```/ms.exec(readFileSync(join(root, 'docs/protocol.md'), 'utf8'))[1]
const [startLine, testLine] = first.split('\n').map((line) => line.replace(/ *#.*/, '').split(' '))
const hasTools = () => needs('curl and jq', findProgram('curl') && findProgram('jq'), 'apt-get install curl jq')

test.runIf(hasTools())(
  "the README's commands start Carport, push a folder, and store a file by CLI and by curl",
  async () => {
    const stack = await startStack({}, { command: startLine, cwd: root })
    onTestFinished(() => stack.stop())

    // What the commands read of the clone, in a folder that they may write to.
    const cwd = scratchFolder()
    for (const name of ['dist', 'docs']) symlinkSync(join(root, name), join(cwd, name))
    for (const name of ['README.md', 'LICENSE', 'package.json']) copyFileSync(join(root, name), join(cwd, name))
    const script = `${uploads.join('')}unset CARPORT_TOKEN\n${signed}carport ls --json`.replaceAll(
      'http://127.0.0.1:8787',
      stack.uploadUrl,
    )
    const env = { XDG_CONFIG_HOME: scratchFolder(), CARPORT_SERVICE: stack.uploadUrl, no_proxy: '127.0.0.1' }
    const shell = launch(['bash', '-O', 'expand_aliases', '-euc', script], { cwd, env })

    const code = await vi.waitUntil(() => /^ +(\d{6})$/m.exec(shell.output())?.[1], 60_000)
    await answerMail(stack, 'you@example.org', { code })
    expect(await shell.ended, shell.output()).toBe(0)
    const links = [...new Set(shell.output().match(/http:[^\s"]+\/ipfs\/[^\s"]+/g))]
    const texts = await Promise.all(links.map(async (link) => (await fetch(link)).text()))
    expect(texts).toEqual(
      ['LICENSE', 'README.md', 'package.json'].map((name) => readFileSync(join(root, name), 'utf8')),
    )
    const [id] = /k51\w+/.exec(shell.output())
    const page = await fetch(`${stack.uploadUrl}/ipns/${id}/install.md`)
    expect(await page.text()).toBe(readFileSync(join(root, 'docs/install.md'), 'utf8'))
    expect(readFileSync(join(cwd, 'copy.car'))).toEqual(readFileSync(join(cwd, 'content.car')))
  },
)

test("the README's test command runs tests", async () => {
  const output = await run([...testLine, '--', 'packages/client/src/content/unpack.test.ts'], {
    cwd: root,
    env: { NO_COLOR: '1' },
  })
  expect(output).toMatch(/Test Files +1 passed/)
})
