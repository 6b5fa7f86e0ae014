import { Argument, type Command, Option } from 'commander'
import { CHECKS } from './check-names.ts'
import type { Action } from './run.ts'

interface Definition {
  usage: string
  summary: string
  details: string
  examples: string[]
  load(): Promise<Action<never>>
}

const ACCOUNT = 'An account is named by its address, its ID or one of its keys.'
const YES = ['-y, --yes', 'do not ask'] as const

const about = `
These commands work on the database itself, whether or not Carport runs. Give them the settings that the upload
service has (the environment, or .env). A change holds at once, on every replica. See docs/operating.md.

Exit codes: 0 done, 1 failed or found a fault, 2 wrong usage, 4 no such account.`

export function addAdminCommands(program: Command): void {
  const admin = program
    .command('admin')
    .helpGroup('Running a service:')
    .description('manage accounts, content and keys; back up, restore and check the installation')
    .addHelpText('after', about)
    .exitOverride(({ exitCode }) => process.exit(exitCode && 2))

  function define({ usage, summary, details, examples, load }: Definition): Command {
    const command = admin
      .command(usage)
      .summary(summary)
      .description(`${summary[0]?.toUpperCase()}${summary.slice(1)}. ${details}`)
      .addHelpText('after', `\nExamples:\n${examples.map((example) => `  carport admin ${example}`).join('\n')}`)
      .option('--json', 'print one JSON object a line')
      .action(async () => (await import('./run.ts')).run(await load(), command.args, command.opts() as never))
    return command
  }
  const [accounts, verifiers] = [() => import('./accounts.ts'), () => import('./verifiers.ts')]

  define({
    usage: 'accounts',
    summary: 'list the accounts with their usage, largest first',
    details: 'What is in the trash takes space, but no quota.',
    examples: ['accounts --limit 20', 'accounts --json'],
    load: async () => (await accounts()).list,
  }).option('--limit <count>', 'list only so many')
  define({
    usage: 'show <account-or-cid>',
    summary: "show an account's usage and keys, who holds a CAR or a block, or whose site a host is",
    details: ACCOUNT,
    examples: ['show alice@example.org', 'show bagbaiera… --json'],
    load: async () => (await import('./sites.ts')).show,
  })
  define({
    usage: 'ls <account>',
    summary: "list an account's items and projects",
    details: ACCOUNT,
    examples: ['ls alice@example.org', 'ls alice@example.org --json'],
    load: async () => (await import('./handover.ts')).ls,
  })
  define({
    usage: 'transfer <from> <to>',
    summary: "move an account's items and projects to another account",
    details:
      'They keep their names, dates, visibility, addresses and members, and no bytes are copied. All of it moves or none, also from a blocked account. The trash, tokens and share links do not move.',
    examples: [
      'transfer alice@example.org bob@example.org',
      'transfer alice@example.org bob@example.org --project blog',
    ],
    load: async () => (await import('./handover.ts')).transfer,
  })
    .option('--project <name>', 'only this project')
    .option(...YES)
  define({
    usage: 'quota <account> <size>',
    summary: "set an account's quota",
    details: '"default" makes it follow the setting again. A quota below what is used deletes nothing.',
    examples: ['quota alice@example.org 10GB', 'quota alice@example.org default'],
    load: async () => (await accounts()).quota,
  })
  define({
    usage: 'invite [addresses...]',
    summary: 'invite people to create an account',
    details:
      'With CARPORT_SIGNUP=invite, only they can. Each gets a mail. An invitation is valid until it is used or cancelled.',
    examples: [
      'invite ann@example.org bob@example.org --quota 20GB',
      'invite --list',
      'invite --cancel bob@example.org',
    ],
    load: async () => (await import('./invite.ts')).inviteCommand,
  })
    .option('--quota <size>', 'the quota that the accounts start with')
    .addOption(new Option('--list', 'list the open invitations').conflicts(['quota', 'cancel']))
    .addOption(new Option('--cancel', 'cancel the invitations of these addresses').conflicts('quota'))
  define({
    usage: 'block <account-or-cid>',
    summary: "block an account, a CAR, a block, a host or a project's address",
    details: `A blocked account can only revoke; its public content is still served. A blocked CAR is neither served nor added. A root or inner CID, or a gateway URL, blocks that block in every CAR. A project's ID blocks all its addresses. ${ACCOUNT}`,
    examples: [
      'block mallory@example.org',
      'block www.example.org',
      'block bagbaiera… --remove',
      'block https://upload.example.org/ipfs/bafy…/page.html',
    ],
    load: async () => (await import('./sites.ts')).block,
  })
    .option('--remove', "also permanently remove the account's content, or the CAR from every account")
    .option(...YES)
  define({
    usage: 'unblock <account-or-cid>',
    summary: 'lift a block',
    details: ACCOUNT,
    examples: ['unblock mallory@example.org'],
    load: async () => (await import('./sites.ts')).unblock,
  })
  define({
    usage: 'delete <account>',
    summary: 'delete an account with its content and address',
    details: `Bytes that no other account holds are no longer served, and are erased after the grace period. The address can sign up again. ${ACCOUNT}`,
    examples: ['delete alice@example.org', 'delete alice@example.org --yes'],
    load: async () => (await import('./delete.ts')).deleteCommand,
  }).option(...YES)
  define({
    usage: 'keys',
    summary: 'make the keys and the trust grant that are missing',
    details: 'The same as carport init.',
    examples: ['keys --json'],
    load: async () => (await verifiers()).keys,
  })
  define({
    usage: 'verifiers',
    summary: 'list the verifiers that are or were trusted',
    details: 'Each is shown with the number of keys that it has attested.',
    examples: ['verifiers'],
    load: async () => (await verifiers()).list,
  })
  define({
    usage: 'trust <did>',
    summary: 'trust a verifier, and print its trust grant',
    details: 'It can then sign anyone in as any address. The grant is of no use without the key of that verifier.',
    examples: ['trust did:key:z6Mk… > trust-grant'],
    load: async () => (await verifiers()).trustCommand,
  })
  define({
    usage: 'distrust <did>',
    summary: "permanently revoke a verifier's key",
    details: 'This overrides its trust grants and CARPORT_TRUSTED_VERIFIERS.',
    examples: ['distrust did:key:z6Mk…', 'distrust did:key:z6Mk… --unlink-keys'],
    load: async () => (await verifiers()).distrustCommand,
  })
    .option('--unlink-keys', 'also unlink the keys that it attested; their owners sign in again, with new keys')
    .option(...YES)
  define({
    usage: 'backup <folder>',
    summary: 'back up the keys, the database and the content',
    details:
      'Carport can keep running. On the same folder it copies only new content, and replaces the last backup once this one is complete.',
    examples: ['backup /mnt/backup/carport', 'backup /mnt/backup/carport --no-content'],
    load: async () => (await import('./backup/backup.ts')).backup,
  })
    .option('--hash', 'also check the content that the folder has already')
    .option('--no-content', 'leave the content out, for a bucket that is backed up otherwise')
  define({
    usage: 'restore <folder>',
    summary: 'fill an empty installation from a backup',
    details:
      'It may have another database and store. Every hash is checked; what is damaged is named, with exit code 1.',
    examples: ['restore /mnt/backup/carport'],
    load: async () => (await import('./backup/restore.ts')).restore,
  })
  define({
    usage: 'rotate',
    summary: 'give the service a new key',
    details: 'Devices, CI jobs and tokens go on working. Restart each replica afterwards.',
    examples: ['rotate', 'rotate --stolen'],
    load: async () => (await import('./rotate.ts')).rotate,
  }).option('--stolen', 'honour nothing that a former key signs, unless the service recorded issuing it')
  define({
    usage: 'reindex',
    summary: 'rebuild the block index from the stored CARs',
    details: 'It reads every stored byte, and is safe beside a running service.',
    examples: ['reindex'],
    load: async () => (await import('./reindex.ts')).reindexCommand,
  })
  define({
    usage: 'check',
    summary: 'check the installation, and exit with 1 on a fault',
    details: 'It repairs nothing, and is safe under load.',
    examples: ['check', 'check mail --mail-to you@example.org', 'check usage bytes --hash'],
    load: async () => (await import('./check.ts')).check,
  })
    .addArgument(new Argument('[checks...]', 'run only these').choices(CHECKS))
    .option('--hash', 'read and hash every stored byte, rather than compare sizes')
    .option('--mail-to <address>', 'send a real mail, rather than only log in')
}
