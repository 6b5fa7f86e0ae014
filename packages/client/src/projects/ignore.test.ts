import { expect, test } from 'vitest'
import { withoutIgnored } from './ignore.ts'

async function ignoredOf(rules: Record<string, string | Buffer>, paths: string[]) {
  const files = { ...Object.fromEntries(paths.map((path) => [path, ''])), ...rules }
  const entries = Object.entries(files).map(([path, text]) => ({ path, file: new Blob([text]) }))
  const { entries: kept, ignored } = await withoutIgnored(entries)
  return { ignored, kept: kept.map(({ path }) => path).filter((path) => !(path in rules)) }
}

test('the defaults hold at any depth, and only for those names', async () => {
  const kept = ['.envrc', '.gitignore', 'a.env', '.well-known/a']
  expect(await ignoredOf({}, ['.git/HEAD', 'a/.git', '.env', 'a/.env.local', 'a/.DS_Store', ...kept])).toEqual({
    ignored: ['.git', 'a/.git', '.env', 'a/.env.local', 'a/.DS_Store'],
    kept,
  })
})

test('rules work as in git, and can bring a default back', async () => {
  const rules = { '.carportignore': '*.log\n/top\nbuild/\n!.env.example\n!.git\n', 'a/.carportignore': '!keep.log\n/x' }
  const kept = ['a/keep.log', 'a/top', 'a/build', 'x', 'b.LOG', '.env.example', '.git/HEAD', '...']
  expect(await ignoredOf(rules, ['keep.log', 'top', 'b/build/c', 'a/x', '.env', ...kept])).toEqual({
    ignored: ['keep.log', 'top', 'b/build', 'a/x', '.env'],
    kept,
  })
})

test('a deeper file can bring a folder back, with what is in it', async () => {
  const rules = { '.carportignore': 'build/\n*.log', 'a/.carportignore': '!build/' }
  expect((await ignoredOf(rules, ['a/build/b', 'a/build/c.log', 'build/b'])).kept).toEqual(['a/build/b'])
})

const RULES = 'caf\u00e9\r\n*.log\r\n'

test.each([
  ['UTF-8 with a byte order mark', Buffer.from(`\ufeff${RULES}`)],
  ['UTF-16', Buffer.from(`\ufeff${RULES}`, 'utf16le')],
  ['UTF-16 without a mark', Buffer.from(RULES, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${RULES}`, 'utf16le').swap16()],
  ['Windows-1252', Buffer.from(RULES, 'latin1')],
  ['decomposed accents and old Mac line ends', Buffer.from(RULES.normalize('NFD').replaceAll('\n', ''))],
])('the file may be in %s', async (_, file) => {
  expect((await ignoredOf({ '.carportignore': file }, ['caf\u00e9', 'a/cafe\u0301', 'a.log', 'b'])).kept).toEqual(['b'])
})
