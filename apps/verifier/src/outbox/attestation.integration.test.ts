import { expect, test } from 'vitest'
import { DAY } from '#protocol'
import { answer, outcome, testVerifier } from '#test/verifier'

async function confirmed(answers) {
  const verifier = await testVerifier()
  verifier.service.answers.push(...answers)
  const { link, code, poll } = await verifier.begin()
  await verifier.drained()
  await answer(link, { code })
  return { ...verifier, returned: await outcome(poll) }
}

test('the same attestation is delivered until it is accepted', async () => {
  const answers = ['hang up', 503, 404, 'error/unavailable', 'error/rate-limit']
  const { service, failed, drained, returned } = await confirmed(answers)
  for (let attempt = 1; attempt <= answers.length; attempt++) await failed(attempt)
  await drained()
  expect(service.received.map(({ identity }) => identity)).toEqual(Array(6).fill(returned.identity))
})

test('one that is permanently refused is not sent again', async () => {
  const { service, drained, logs } = await confirmed(['error/conflict'])
  await drained()
  expect(service.received).toHaveLength(1)
  expect(logs.join('')).toContain('error/conflict')
})

test('one that has expired is given up', async () => {
  const { service, failed, drained, clock } = await confirmed([503, 503, 503])
  await failed(1)
  clock.time += DAY
  await drained()
  expect(service.answers).not.toEqual([])
})

test('a confirmation outlives the replica that took it', async () => {
  const { begin, stop, replica, service, drained } = await testVerifier()
  const { link, code } = await begin()
  await stop()
  await answer(link, { code })
  expect(service.received).toHaveLength(0)
  await replica()
  await drained()
  expect(service.received).toHaveLength(1)
})
