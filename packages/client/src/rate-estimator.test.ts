import { expect, test } from 'vitest'
import { RateEstimator } from './rate-estimator.ts'

test('the rate is that of the last seconds of a phase, and what was resumed does not count', () => {
  const estimator = new RateEstimator()
  const at = (seconds, done, phase = 'uploading') => estimator.read({ phase, done, total: 10_000 }, seconds * 1000)
  expect(at(0, 5000)).toEqual({})
  expect(at(2, 5200)).toEqual({ rate: 100, left: 48_000 })
  at(20, 7000)
  expect(at(30, 7100)).toEqual({ rate: 10, left: 290_000 })
  expect(at(31, 10_000, 'verifying')).toEqual({})
})
