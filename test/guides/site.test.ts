import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { parse } from 'yaml'
import { freshDatabaseUrl } from '#test/database'
import { openGuide } from '#test/guide'
import { findProgram, needs } from '#test/needs'
import { builtCommand, run } from '#test/process'
import { startResolver } from '#test/resolver'
import { scratchFolder } from '#test/scratch'
import { startStack } from '#test/stack'
import { ask } from '../gateway/gateway.ts'

const workflow = /```yaml\n(.*?)```/s.exec(readFileSync('docs/guides/site.md', 'utf8'))[1]

test.runIf(needs('actionlint', findProgram('actionlint'), 'micromamba create -p DIR -c conda-forge actionlint'))(
  'actionlint accepts the workflow',
  async () => {
    const file = join(scratchFolder(), 'site.yml')
    writeFileSync(file, workflow)
    expect(await run(['actionlint', file])).toBe('')
  },
)

test.runIf(needs('jq', findProgram('jq'), 'apt-get install jq'))('the guide to publishing a site works', async () => {
  const dns = await startResolver()
  const stack = await startStack({ DATABASE_URL: await freshDatabaseUrl(), CARPORT_DNS_SERVERS: dns.address })
  onTestFinished(() => stack.stop().finally(dns.stop))
  const guide = await openGuide('site', stack)
  const { port } = new URL(stack.uploadUrl)
  const page = async (url) => (await ask(url)).text

  const output = await guide.run()
  const label = `http://my-blog.localhost:${port}/`
  expect(output).toContain(label)
  expect([await page(label), await page(`${label}about`)]).toEqual(['<h1>My blog</h1>\n', '<h1>About me</h1>\n'])

  const addDomain = 'carport project domain add blog www.example.test'
  const [, name, value] = /^ +(\S+) +TXT +"(.*)"$/m.exec(await guide.shell(`! ${addDomain}`))
  dns.txt.set(name, value)
  const site = `http://www.example.test:${port}/`
  expect(JSON.parse(/^\{.*/m.exec(await guide.shell(`${addDomain} --json`))[0])).toMatchObject({ url: site })

  const token = /^CARPORT_TOKEN=(.*)/m.exec(output)[1]
  function runStep(step, text) {
    const script = parse(workflow).jobs.deploy.steps.find(({ name }) => name === step).run
    const variables = `CARPORT_TOKEN=${token} GITHUB_SHA=1a2b GITHUB_REF=refs/pull/1/merge GITHUB_STEP_SUMMARY=summary`
    return guide.shell(`echo ${text} > dist/index.html\n(export ${variables}\n${script}\n)`)
  }
  await runStep('Publish', 'release')
  await runStep('Preview', 'draft')
  const [, preview] = /^Preview: (.*)/.exec(readFileSync(join(guide.cwd, 'summary'), 'utf8'))
  expect([await page(site), await page(preview)]).toEqual(['release\n', 'draft\n'])

  await run([process.execPath, await builtCommand(), 'admin', 'block', label], { env: stack.env })
  expect((await ask(label)).status).toBe(410)
  const listed = await guide.shell('carport project domain rm blog www.example.test; carport project domain ls blog')
  expect(listed).toMatch(/^Removed www\.example\.test\.\nHOST.*\nmy-blog\.localhost +blocked .*\n$/)
})
