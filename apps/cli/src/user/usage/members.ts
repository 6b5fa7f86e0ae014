import { Option } from 'commander'
import type { Define, Parent } from './define.ts'
import { PROJECT } from './projects.ts'

const MEMBER: Parent = { name: 'member', summary: 'let others read or write a project', parent: PROJECT }
const commands = () => import('../commands/project/members.ts')

export function addMemberCommands(define: Define): void {
  define({
    usage: 'add <project> <address>',
    parent: MEMBER,
    summary: "add a member, or change a member's role",
    details:
      'They get a mail, and need no account yet. A reader pulls and browses. A writer also pushes, promotes, and makes tokens and links. You pay the quota.',
    examples: ['carport project member add data bob@example.org --role write'],
    load: async () => (await commands()).add,
  }).addOption(
    new Option('--role <role>', 'what they may do (default for a new member: read)').choices(['read', 'write']),
  )
  define({
    usage: 'rm <project> [address]',
    parent: MEMBER,
    summary: 'remove a member, or leave a project',
    details: 'The tokens and links that they made for it end too. Without an address, you leave.',
    examples: ['carport project member rm data bob@example.org', 'carport project member rm ann@example.org:data'],
    load: async () => (await commands()).rm,
  })
  define({
    usage: 'ls <project>',
    parent: MEMBER,
    summary: 'list the members of your project',
    examples: ['carport project member ls data'],
    load: async () => (await commands()).ls,
  })
  define({
    usage: 'accept <id>',
    parent: MEMBER,
    summary: 'rejoin a project that you have left, once its owner has added you again',
    details: "The mail has the project's ID.",
    examples: ['carport project member accept k51…'],
    load: async () => (await commands()).accept,
  })
}
