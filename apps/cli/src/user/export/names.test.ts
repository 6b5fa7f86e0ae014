import { expect, test } from 'vitest'
import { FileNames } from './names.ts'

test('twins get numbers, also where only case or composition differs', () => {
  const names = new FileNames(['a (2).txt'])
  expect(['a.txt', 'A.TXT', 'a.txt', 'caf\u00e9', 'cafe\u0301'].map((name) => names.claim(name))).toEqual([
    'a.txt',
    'A (3).TXT',
    'a (4).txt',
    'caf\u00e9',
    'cafe\u0301 (2)',
  ])
})

test.each([
  ['../../x', '.._.._x'],
  ['..', '._'],
  ['.', '_'],
  ['a\\b:c\x1b', 'a_b_c_'],
  ['NUL.txt', '_NUL.txt'],
  [`${'\u{1f600}'.repeat(250)}.jpg`, `${'\u{1f600}'.repeat(50)}.jpg`],
])('%j becomes one portable name', (label, name) => {
  expect(new FileNames([]).claim(label)).toBe(name)
})
