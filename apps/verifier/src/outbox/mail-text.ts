import { MINUTE } from '#protocol'
import { wordingOf } from '../purposes.ts'
import type { Confirmation } from '../schema.ts'
import type { Mail } from '../smtp/send.ts'
import { renderMail } from '../smtp/template.ts'

interface About {
  confirmation: Confirmation
  link: string
  /** How long the link is valid, in milliseconds. */
  left: number
}

export function mailText({ confirmation, link, left }: About): Promise<Omit<Mail, 'to'>> {
  const { subject, title, request, effect } = wordingOf(confirmation)
  const minutes = Math.max(1, Math.round(left / MINUTE))
  const lifetime = minutes >= 60 ? 'an hour' : minutes === 1 ? 'a minute' : `${minutes} minutes`
  return renderMail({
    subject,
    title,
    intro: `Someone asked to ${request}. ${effect} If that was you, confirm it:`,
    link: { url: link, label: confirmation.purpose === 'access/identify' ? 'Confirm sign-in' : 'Review and confirm' },
    details: `The link is valid for ${lifetime}. If you began on another device or in a terminal, the page asks for the code that is shown there.`,
    footer:
      'If it was not you, ignore this email, and nothing happens. Never pass on the link, and never enter a code that someone else gave you: either would let them act on your account.',
  })
}
