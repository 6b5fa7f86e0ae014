import { expect, test } from 'vitest'
import { applyRules, parseRules } from './redirect-rules.ts'

test('a rule that leads to a path never leads to another host', () => {
  expect(applyRules(parseRules('/:p/* /:splat/:p'), ['example.com'], false).to).toBe('/example.com')
})
