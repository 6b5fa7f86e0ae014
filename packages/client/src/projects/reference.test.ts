import { expect, test } from 'vitest'
import { formatReference, parseReference } from './reference.ts'

test.each([
  ['blog', { name: 'blog', path: [] }],
  ['data@3/raw/a@b:c.csv', { name: 'data', version: 3, path: ['raw', 'a@b:c.csv'] }],
  ['ann@example.org:data@current', { owner: 'mailto:ann@example.org', name: 'data', version: 'current', path: [] }],
  ['did:pkh:eip155:1:0xAb:data', { owner: 'did:pkh:eip155:1:0xAb', name: 'data', path: [] }],
])('%s is a reference', (text, reference) => {
  expect([parseReference(text), formatReference(parseReference(text))]).toEqual([reference, text])
})

test.each([
  '',
  'Blog',
  'my_blog',
  'a'.repeat(64),
  'a@0',
  'a@',
  'a@v2',
  'a/../b',
  ':a',
  'ann:a',
  './a',
  'ann@example.org',
])('"%s" is refused with the form', (text) =>
  expect(() => parseReference(text)).toThrow('[owner:]name[@version][/path]'),
)

test('a URL is not quoted, since it may hold a secret', () => {
  expect(() => parseReference('https://example.org/share/secret')).toThrow(/^A URL is not a reference/)
})
