import type { PinGet } from '#protocol'
import { findPin } from '../../network/pins.ts'
import { KEY } from '../common-fields.ts'
import { define, forMember } from '../operation.ts'
import { OWN_KEY_BY_NAME } from '../roots.ts'
import { describePin, noSuchPin, PIN_ID, PIN_RESULT } from './fields.ts'

export const pinGet = define<PinGet>({
  can: 'pin/get',
  about: 'Tells the status of a pin.',
  fields: { ...KEY, id: PIN_ID },
  results: PIN_RESULT,
  root: OWN_KEY_BY_NAME,
  mutates: false,
  handler: forMember(async ({ database }, { op }, { account }) => {
    const pin = await findPin(database.sql, op.id, account)
    return pin ? { can: 'ok/pin', with: op.with, ...describePin(pin) } : noSuchPin(op)
  }),
})
