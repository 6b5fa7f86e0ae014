import { expect, test } from 'vitest'
import { httpError } from './http.ts'

test.each([
  ['The content is damaged.\n', true, 'http://a.test answered with HTTP 503. The content is damaged.'],
  ['', true, 'http://a.test answered with HTTP 503.'],
  ['<html>', true, expect.stringContaining("a proxy's own error page")],
  ['no healthy upstream', false, expect.stringContaining("a proxy's own error page")],
])('a 503 with the body %j (request ID: %s) names its real author', (body, hasRequestId, message) => {
  expect(httpError('http://a.test/x', { status: 503, body, hasRequestId })).toMatchObject({
    code: 'unavailable',
    message,
  })
})
