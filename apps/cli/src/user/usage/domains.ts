import type { Define, Parent } from './define.ts'
import { PROJECT } from './projects.ts'

const DOMAIN: Parent = { name: 'domain', parent: PROJECT, summary: 'give a project host names of its own' }

export function addDomainCommands(define: Define): void {
  define({
    usage: 'add <project> <host>',
    parent: DOMAIN,
    summary: "give a project a label below the gateway's host, or a domain",
    details: 'For a domain it prints the DNS records to set, and succeeds once the TXT record is there.',
    examples: ['carport project domain add blog my-blog', 'carport project domain add blog www.example.org'],
    load: async () => (await import('../commands/project/domain.ts')).add,
  })
  define({
    usage: 'rm <project> <host>',
    parent: DOMAIN,
    summary: 'take a host from a project',
    details: 'A label stays reserved for your account during the trash period.',
    examples: ['carport project domain rm blog www.example.org'],
    load: async () => (await import('../commands/project/domain.ts')).rm,
  })
  define({
    usage: 'ls <project>',
    parent: DOMAIN,
    summary: "list a project's hosts, with their state",
    examples: ['carport project domain ls blog'],
    load: async () => (await import('../commands/project/domain.ts')).ls,
  })
}
