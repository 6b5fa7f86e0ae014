import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { freshDatabaseUrl } from '#test/database'
import { jsonLines } from '#test/device'
import { openGuide } from '#test/guide'
import { startStack } from '#test/stack'

test('the guide for a group works', async () => {
  const stack = await startStack({ DATABASE_URL: await freshDatabaseUrl(), CARPORT_SIGNUP: 'invite' })
  onTestFinished(() => stack.stop())
  const { cwd, run, shell } = await openGuide('group', stack, { env: stack.env })
  const read = (path) => readFileSync(join(cwd, path), 'utf8')

  // The section without a heading defines the shell functions, which do not outlast a run.
  expect(await run('', 'Invite people', 'Share a project')).toMatch(/bob@example\.org.*\n.*ann@example\.org/)
  expect(read('bobs-copy/answers.csv')).toBe('id,answer\n')
  expect((await stack.mails('bob@example.org', 3)).map(({ text }) => text).join()).toContain('the project "data"')
  await run('', 'Remove a member', 'Take everything with you')
  expect([read('anns-files/items/notes.txt'), read('anns-files/projects/data/notes.txt')]).toEqual(
    Array(2).fill('Ask again in May\n'),
  )

  expect(await run("Hand over a leaver's files")).toContain('Moved 1 item and 1 project')
  expect(await run('', 'Change your address', 'Delete your account')).toContain('is no longer being deleted')
  expect(
    jsonLines(await shell('XDG_CONFIG_HOME=$PWD/bob; carport ls --json; carport project ls --json')),
  ).toMatchObject([
    { name: 'notes.txt', private: true },
    { project: 'data', role: 'owner', version: 2 },
  ])
})
