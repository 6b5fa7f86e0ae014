import { expect, test } from 'vitest'
import { nameMatcher } from './name-search.ts'

test.each([
  ['invoice 2026', 'Invoice March 2026', true],
  ['2026  INVOICE', 'Invoice March 2026', true],
  ['invoice 2025', 'Invoice March 2026', false],
  ['cafe', 'Café', true],
  ['caf\u00e9', 'cafe\u0301.txt', true],
  ['cafe\u0301', 'caf\u00e9.txt', true],
  ['lodz strasse', 'Łódź, Straße', true],
  ['οδος', 'ΟΔΌΣΗΜΑ', true],
  ['한글', '한글'.normalize('NFD'), true],
  ['かき', 'がき', false],
  [' ', 'a', false],
])('%j in %j: %s', (query, name, expected) => {
  expect(nameMatcher(query)(name)).toBe(expected)
})
