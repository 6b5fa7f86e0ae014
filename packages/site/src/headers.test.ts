import { expect, test } from 'vitest'
import { headersFor, parseHeaders } from './index.ts'

const parse = (text: string) => parseHeaders(new TextEncoder().encode(text))
const headersAt = (text: string, ...names: string[]) =>
  Object.fromEntries(headersFor(parse(text).rules, { names, endsInSlash: false }))

test('all rules that match apply, in order', () => {
  const text = `# For the whole site
/*
  X-Frame-Options: DENY
  Link: </a.css>; rel=preload
/embed/:name\r
\t! X-Frame-Options\r
  link: </:name.css#x>; rel=preload
/*.js
  X-Robots-Tag: none`
  expect(parse(text).skipped).toEqual([])
  expect(headersAt(text)).toEqual({ 'x-frame-options': ['DENY'], link: ['</a.css>; rel=preload'] })
  expect(headersAt(text, 'embed', 'a\r\nb')).toEqual({
    link: ['</a.css>; rel=preload', '</a%0D%0Ab.css#x>; rel=preload'],
  })
  expect(headersAt(text, 'lib', 'a.js')['x-robots-tag']).toEqual(['none'])
})

test.each([
  ['Content-Length: 1', 'frame'],
  ['Transfer-Encoding: chunked', 'frame'],
  ['Content-Encoding: br', 'frame'],
  ['Cache-Control: max-age=31536000', 'caching'],
  ['CDN-Cache-Control: max-age=60', 'caching'],
  ['! ETag', 'caching'],
  ['X-Accel-Redirect: /internal', 'reverse proxy'],
  ['Origin-Agent-Cluster: ?0', 'the gateway sets'],
  ['Clear-Site-Data: "cookies"', 'other sites'],
  ['Set-Cookie: a=b; DOMAIN = example.org', 'Domain'],
  ['X-Name: café', 'ASCII'],
  [`X-Long: ${'a'.repeat(6144)}`, '6 KiB'],
  ['Two words: a', 'neither'],
])('%# is skipped, and the other lines apply', (line, reason) => {
  const text = `/*\n  ${line}\n  Set-Cookie: a=:splat`
  expect(parse(text).skipped).toEqual([{ line: 2, reason: expect.stringContaining(reason) }])
  expect(headersAt(text, 'x')).toEqual({ 'set-cookie': ['a=:splat'] })
})

test('the headers below a skipped path are not given to the path before it', () => {
  const text = 'X-A: 0\n/a\n  X-A: 1\nhttps://example.org/*\n  X-A: 2'
  expect(parse(text).skipped.map(({ line }) => line)).toEqual([1, 4, 5])
  expect(headersAt(text, 'a')).toEqual({ 'x-a': ['1'] })
})

test('one response gets 6 KiB of headers at most', () => {
  const value = 'v'.repeat(4000)
  expect(headersAt(`/*\n A: ${value}\n B: ${value}\n C: c`)).toEqual({ a: [value], c: ['c'] })
})
