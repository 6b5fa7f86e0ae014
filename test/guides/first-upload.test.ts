import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { openGuide } from '#test/guide'
import { startStack } from '#test/stack'

const opened = async (output) => (await fetch(/^http\S+/m.exec(output)[0])).text()

test('the guide to a first upload works', async () => {
  const stack = await startStack({ DATABASE_URL: await freshDatabaseUrl() })
  onTestFinished(() => stack.stop())
  const { cwd, run, shell } = await openGuide('first-upload', stack)

  await run('Sign in')
  expect(await opened(await run('Store a file'))).toBe('Hello, Carport\n')
  await run('Store a folder, and download it')
  expect(readFileSync(join(cwd, 'notes-copy/2026/monday.txt'), 'utf8')).toBe('Buy milk\n')
  expect(await opened(await run('Keep a file private, and share it'))).toBe('Salary: enough\n')
  await run('Remove an item, and restore it')
  expect(await shell('carport ls')).toContain('notes')
})
