import type { Command } from 'commander'
import { addAccessCommands } from './usage/access.ts'
import { addAccountCommands } from './usage/account.ts'
import { addContentCommands } from './usage/content.ts'
import type { Define, Definition, Parent } from './usage/define.ts'
import { addDomainCommands } from './usage/domains.ts'
import { addEventCommands } from './usage/events.ts'
import { addIpfsCommands } from './usage/ipfs.ts'
import { addMemberCommands } from './usage/members.ts'
import { addProjectCommands } from './usage/projects.ts'

const START = `
To begin:
  carport login you@example.org
  carport add photo.jpg

Exit codes: 1 failed, 2 wrong usage, 3 not allowed, 4 not found, 5 over quota,
6 try again later.`

/** The sections of --help, in order. Each has one file in usage/. */
const GROUPS: [heading: string, addCommands: (define: Define) => void][] = [
  ['Your account:', addAccountCommands],
  ['Your content:', addContentCommands],
  ['Your projects:', addProjectCommands],
  ['Your projects:', addMemberCommands],
  ['Your projects:', addDomainCommands],
  ['IPFS:', addIpfsCommands],
  ['Access for others:', addAccessCommands],
  ['Activity:', addEventCommands],
]

export function addUserCommands(program: Command): void {
  function parentCommand(group: string, { name, summary, parent }: Parent): Command {
    const above = parent ? parentCommand(group, parent) : program
    return (
      above.commands.find((command) => command.name() === name) ??
      (parent ? above.command(name) : above.command(name).helpGroup(group))
        .description(summary)
        .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
    )
  }

  function define(group: string, { usage, parent, summary, details, examples, offline, load }: Definition): Command {
    const command = (parent ? parentCommand(group, parent).command(usage) : program.command(usage).helpGroup(group))
      .summary(summary)
      .description(`${summary[0]?.toUpperCase()}${summary.slice(1)}.${details ? ` ${details}` : ''}`)
      .addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`)
      .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
      .option('--json', 'print one JSON object a line')
      .action(async () => {
        const [{ run }, action] = await Promise.all([import('./run.ts'), load()])
        await run(action, command.args, command.opts() as never)
      })
    return offline
      ? command
      : command.option('--service <url>', 'the service (default: CARPORT_SERVICE, else the last login)')
  }
  program.addHelpText('after', START)
  for (const [heading, addCommands] of GROUPS) addCommands((definition) => define(heading, definition))
}
