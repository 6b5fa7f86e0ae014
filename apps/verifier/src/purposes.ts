// What the mail and the pages say about each purpose. All of it is plain text, which the templates escape.
import { mailAddress } from '#protocol'
import type { Confirmation } from './schema.ts'

export interface Wording {
  /** The heading of the mail and of the page that asks for the code. */
  title: string
  subject: string
  /** Completes "Someone asked to …". */
  request: string
  /** Completes "This link confirmed …". It names no address, as a used link stays in the browser's history. */
  noun: string
  /** A row for the page's list of facts, beside the address. */
  fact?: [label: string, value: string]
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
        fact: ['To unlink', target],
        effect: `Confirming permanently unlinks Device ${target.slice(-6)}, and ends the tokens and share links that it made. The files that it added stay.`,
        action: 'Unlink the device',
        doneTitle: 'Device unlinked',
        done: `Device ${target.slice(-6)} can no longer use the account of ${address}.`,
        remedy: 'A mistake? Sign in again on the unlinked device, and check the list under Devices.',
      }
    case 'confirm/old-email':
      return {
        title: 'Confirm your new address',
        subject: 'Confirm moving your Carport account to another address',
        request: `move the Carport account of ${address} to the address ${mailAddress(target)}`,
        noun: 'a change of address',
        fact: ['New address', String(mailAddress(target))],
        effect: `Once both addresses have confirmed, the account moves to ${mailAddress(target)}, and whoever reads that mailbox has full access to it.`,
        action: 'Move the account',
        doneTitle: 'Old address confirmed',
        done: 'The account moves as soon as both addresses have confirmed.',
        remedy: 'A mistake? Once the account has moved, this address gets an email that says how to undo it.',
      }
    case 'confirm/new-email':
      return {
        title: 'Confirm your new address',
        subject: 'Confirm the new address of your Carport account',
        request: `move the Carport account of ${mailAddress(target)} to this address, ${address}`,
        noun: 'a change of address',
        fact: ['Old address', String(mailAddress(target))],
        effect: `Once both addresses have confirmed, the account of ${mailAddress(target)} moves to this address, with all its devices. If this address already has an account, the move is refused.`,
        action: 'Use this address',
        doneTitle: 'New address confirmed',
        done: 'The account moves as soon as both addresses have confirmed.',
        remedy: 'Not your account? Do not store anything in it: its devices can read all that it holds.',
      }
    case 'confirm/undo-email':
      return {
        title: 'Confirm undoing a change of address',
        subject: 'Confirm moving your Carport account back',
        request: `move a Carport account back to its former address, ${address}`,
        noun: 'the undoing of a change of address',
        effect:
          'Confirming moves the account back to this address, and permanently unlinks the devices that have signed in since it moved.',
        action: 'Move the account back',
        doneTitle: 'Account moved back',
        done: `The account has the address ${address} again.`,
        remedy: 'Sign in, and under Devices unlink any that is not yours.',
      }
    case 'confirm/delete':
      return {
        title: 'Confirm deleting your account',
        subject: 'Confirm deleting your Carport account',
        request: `delete the Carport account of ${address}`,
        noun: 'the deletion of an account',
        effect:
          'Confirming takes all its files, projects and links offline at once. After the trash period they are permanently erased, with the account.',
        action: 'Delete the account',
        doneTitle: 'Account is being deleted',
        done: `Nothing of the account of ${address} is served any more.`,
        remedy: 'Changed your mind? Until it is erased, you can sign in and cancel the deletion.',
      }
  }
}
