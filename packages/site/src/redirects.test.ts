import { expect, test } from 'vitest'
import { parseRedirects, redirectFor } from './index.ts'

const parse = (text: string) => parseRedirects(new TextEncoder().encode(text))
const follow = (text: string, path: string) =>
  redirectFor(parse(text).rules, { names: path.split('/').filter(Boolean), endsInSlash: path.endsWith('/') })

test.each([
  ['/old /new 301! # moved', '/old', '/new', 301],
  ['/old /new#top #moved', '/old/', '/new#top', 301],
  ['\ufeff# a\r/a /b\r/c /d 302\r', '/c', '/d', 302],
  ['/p/:post-id /posts/:post-id', '/p/7', '/posts/7', 301],
  ['/:year/:month /:year_:month.html 200', '/2026/12', '/2026_12.html', 200],
  ['/:y/:year /:year/:y', '/a/b', '/b/a', 301],
  ['/:a/:b /:a/:b', '/:b/x', '/%3Ab/x', 301],
  ['/doc* https://example.org:8080/é/:splat', '/docs/a b/', 'https://example.org:8080/%C3%A9/s/a%20b/', 301],
  ['/*.php /:splat.html', '/a/b.php', '/a/b.html', 301],
  ['/us /usa 302 Country=us\n/* /index.html 200', '/us', '/index.html', 200],
])('%j leads %s to %s', (text, path, to, status) => {
  expect(follow(text, path)).toEqual({ to, status })
})

test.each([
  ['/a', 'no target'],
  ['/a # /b', 'no target'],
  ['a /b', 'begin with /'],
  ['https://old.example.org/* https://example.org/:splat 301!', 'not a full URL'],
  ['/api/* https://api.example.org/:splat 200', 'proxying'],
  ['/us /usa 302 Country=us', 'conditions'],
  ['/store id=:id /blog/:id 301', 'query parameter'],
  ['/a /b 418', 'the status must be'],
  ['/a /b 301 302', 'more than'],
  ['/*/a /b', 'last segment'],
  ['/:a/:a /b', 'twice'],
  ['/a javascript:x', 'must be a path'],
  ['/a //example.org', 'must be a path'],
])('%s is skipped, and the other lines apply', (line, reason) => {
  const { rules, skipped } = parse(`# first\r\n\r\n${line}\n/x /y`)
  expect(skipped).toEqual([{ line: 3, reason: expect.stringContaining(reason) }])
  expect(rules).toEqual([{ from: ['x'], to: '/y', status: 301 }])
})

test('a file over 64 KiB has no rules', () => {
  expect(parse('/aa /bb\n'.repeat(8192)).rules).toHaveLength(8192)
  expect(parse('/aa /bb\n'.repeat(8193))).toEqual({
    rules: [],
    skipped: [{ line: 8193, reason: expect.stringContaining('64 KiB') }],
  })
})

test('a rule that leads to a path never leads to another host', () => {
  expect(follow('/:p/* /:splat/:p', '/example.com').to).toBe('/example.com')
})

test('placeholders cannot make a target of any length', () => {
  expect(follow(`/* /${':splat'.repeat(1000)}`, '/somewhere-else')).toBeUndefined()
})
