import { expect, test, vi } from 'vitest'
import { pack } from './index.ts'

test('an unknown option is ignored with one warning, which never shows its value', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  for (const _ of [1, 2]) await pack(new Blob(['a']), { name: 'a', privat: 'secret' } as never)
  const message = 'pack() ignores the unknown option "privat". Its options are: name, car, wrap, onProgress, signal.'
  expect(warn.mock.calls).toEqual([[message, 'CarportWarning']])
  warn.mockRestore()
})
