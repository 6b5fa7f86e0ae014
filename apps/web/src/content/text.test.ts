import { expect, test } from 'vitest'
import { decodeText } from './text.ts'

const text = 'Café crème, 3 × Größe\n'
const utf16 = (value: string) => Buffer.from(value, 'utf16le')

test.each([
  ['UTF-8', Buffer.from(text)],
  ['UTF-8 with a byte order mark', Buffer.from(`\ufeff${text}`)],
  ['Latin-1', Buffer.from(text, 'latin1')],
  ['UTF-16LE', utf16(`\ufeff${text}`)],
  ['UTF-16BE', utf16(`\ufeff${text}`).swap16()],
  ['UTF-16LE with no mark', utf16(text)],
  ['UTF-16BE with no mark', utf16(text).swap16()],
])('%s is decoded', (_, bytes) => {
  expect(decodeText(bytes, false)).toBe(text)
})

test('UTF-8 stays UTF-8 with a stray byte, or with a character that the truncation has split', () => {
  expect(decodeText(Buffer.concat([Buffer.from(text), Buffer.of(0xff)]), false)).toBe(`${text}\ufffd`)
  expect(decodeText(Buffer.from('Café').subarray(0, -1), true)).toBe('Caf')
})
