import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { openGuide } from '#test/guide'
import { startStack } from '#test/stack'

test('the guide to versioning a dataset works', async () => {
  const stack = await startStack({ DATABASE_URL: await freshDatabaseUrl() })
  onTestFinished(() => stack.stop())
  const { cwd, run, shell } = await openGuide('dataset', stack)
  const read = (path) => readFileSync(join(cwd, path), 'utf8')

  await shell('carport login you@example.org')
  expect(await run('Push the first version')).toMatch(/version 1 of data \(14\.\d MiB sent/)
  expect(await run('Push a change')).toMatch(/version 2 of data \([\d.]+ KiB sent.*changed {2}raw\/answers.csv/s)
  expect(await run('Get a version back')).toMatch(/version 2 of data into copy \([\d.]+ KiB received/)
  expect(read('copy/raw/answers.csv') === `answer\n${read('first.csv')}`).toBe(true)
  expect(await run('Let a job add to it')).toContain('version 4 of data')
  expect(read('survey/daily/today.txt')).toBe(read('today.txt'))
  await run('Undo a mistake')
  expect(existsSync(join(cwd, 'survey/login.txt'))).toBe(false)
  const [link] = /^http\S+/m.exec(await run('Share it, and limit its history'))
  expect(await (await fetch(new URL('README.txt', link.replace(/\/?$/, '/')))).text()).toBe(
    'Answers to the 2026 survey\n',
  )
})
