// What the mail and the pages say about each purpose. All of it is plain text, which the templates escape.
import type { Confirmation } from './schema.ts'

export interface Wording {
  /** The heading of the mail and of the page that asks for the code. */
  title: string
  subject: string
  /** Completes "Someone asked to …". */
  request: string
  /** Completes "This link confirmed …". It names no address, as a used link stays in the browser's history. */
  noun: string
  /** What confirming does. */
  effect: string
  /** The label of the button that confirms. */
  action: string
  /** The heading and the text of the page just after it has taken effect. */
  doneTitle: string
  done: string
  /** For someone who did not mean to confirm. */
  remedy: string
}

export function wordingOf({ purpose, address, target }: Confirmation): Wording {
  switch (purpose) {
    case 'access/identify':
      return {
        title: 'Confirm your sign-in',
        subject: 'Confirm your sign-in to Carport',
        request: `sign in to Carport as ${address}`,
        noun: 'a sign-in',
        effect: 'Confirming gives the device that asked full access to your Carport account.',
        action: 'Confirm',
        doneTitle: 'Sign-in confirmed',
        done: `The device can now use the account of ${address}.`,
        remedy: 'Not your device? Sign in and unlink it under Devices.',
      }
    case 'confirm/unlink':
      return {
        title: 'Confirm unlinking a device',
        subject: 'Confirm unlinking a device from Carport',
        request: `unlink Device ${target.slice(-6)} (${target}) from the Carport account of ${address}`,
        noun: 'the unlinking of a device',
        effect: `Confirming permanently unlinks Device ${target.slice(-6)}, and ends the tokens and share links that it made. The files that it added stay.`,
        action: 'Unlink the device',
        doneTitle: 'Device unlinked',
        done: `Device ${target.slice(-6)} can no longer use the account of ${address}.`,
        remedy: 'A mistake? Sign in again on the unlinked device, and check the list under Devices.',
      }
  }
}
