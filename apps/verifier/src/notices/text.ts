import type { Notice } from '#protocol'
import type { MailContent } from '../smtp/template.ts'

/** `url` is the web app's address. A notice holds no secret and no link that does anything. */
export function noticeContent(notice: Notice, address: string, url: string): MailContent {
  const common = {
    link: { url, label: 'Open Carport' },
    details: `Sign in as ${address}. There is no password: Carport emails you a link.`,
    footer: 'If you did not expect this, you can ignore it.',
  }
  switch (notice.kind) {
    case 'invitation':
      return {
        ...common,
        subject: 'You are invited to Carport',
        title: 'You are invited',
        intro: 'The operator of this Carport, a place to keep and share files, has invited you to create an account.',
      }
    case 'member':
      if (notice.rejoin) {
        return {
          subject: 'You are invited back to a project on Carport',
          title: 'Rejoin a project?',
          intro: `You once left the project "${notice.project}" on Carport, and its owner has added you again. You become a member only if you accept:`,
          link: { url: `${url}#join/${notice.rejoin}`, label: 'Review and accept' },
          details: `Sign in as ${address}. In a terminal, run: carport project member accept ${notice.rejoin}`,
          footer: 'To stay out, ignore this email.',
        }
      }
      return {
        ...common,
        subject: 'A project on Carport was shared with you',
        title: 'A project was shared with you',
        intro: `You were added to the project "${notice.project}" on Carport.`,
        link: { url: `${url}#projects`, label: 'Open Carport' },
      }
    case 'email-changed':
      return {
        ...common,
        subject: 'Your Carport account has a new address',
        title: 'Your account has a new address',
        intro: `The Carport account of ${address} was moved to another email address, after both had confirmed.`,
        link: { url: `${url}#undo-email`, label: 'Undo the change' },
        details: `If you did not want this, undo it before ${new Date(notice.undoUntil).toUTCString()}, at the link above or with: carport account email --undo ${address} --service ${url}`,
        footer: 'If you moved it yourself, there is nothing to do.',
      }
  }
}
