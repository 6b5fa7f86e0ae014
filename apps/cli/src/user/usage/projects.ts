import { InvalidArgumentError } from 'commander'
import { count } from './content.ts'
import type { Define, Parent } from './define.ts'

export const PROJECT: Parent = { name: 'project', summary: 'list, compare and change projects and their versions' }
export const REFERENCE = 'A reference is [owner:]name[@version][/path], such as blog or data@3/raw/a.csv.'

function versionNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('It must be the number of a version, or 0 for none.')
  return Number(text)
}

export function addProjectCommands(define: Define): void {
  define({
    usage: 'push <folder> <project>',
    summary: 'make a new version of a project, sending only what changed',
    details:
      'It makes the project if need be. With project/path it replaces only that part, and a file will do. It leaves out .git, .env, .env.*, .DS_Store and what .carportignore names. Run it again to resume.',
    examples: [
      'carport push dist blog --public',
      'carport push survey data -m "Add the March results"',
      'carport push march.csv data/raw/march.csv',
    ],
    load: async () => (await import('../commands/push.ts')).push,
  })
    .option('-m, --message <text>', 'what changed, for the log')
    .option('--public', 'make a new project public; refuse one that is private')
    .option('--draft', 'make a version that does not become current')
    .option('--if-version <n>', 'only if this is still the current version; 0 for a new project', versionNumber)
  define({
    usage: 'pull <reference> <folder>',
    summary: 'make a folder equal to a version, fetching only what it lacks',
    details: `${REFERENCE} If that would lose edits, it lists those files and changes nothing. Files that it never knew stay. Run it again to resume.`,
    examples: ['carport pull data survey', 'carport pull ann@example.org:data@3/raw raw'],
    load: async () => (await import('../commands/pull.ts')).pull,
  }).option('--force', 'replace and delete edited files too')
  define({
    usage: 'ls',
    parent: PROJECT,
    summary: 'list your projects, and those shared with you',
    examples: ['carport project ls', 'carport project ls --trash'],
    load: async () => (await import('../commands/project/list.ts')).ls,
  }).option('--trash', 'those that were removed and can be restored')
  define({
    usage: 'log <project>',
    parent: PROJECT,
    summary: 'list the versions of a project, newest first',
    examples: ['carport project log data --limit 10', 'carport project log data --trash'],
    load: async () => (await import('../commands/project/list.ts')).log,
  })
    .option('--limit <count>', 'no more than so many', count)
    .option('--trash', 'those that were removed and can be restored')
  define({
    usage: 'diff <a> <b>',
    parent: PROJECT,
    summary: 'list the files that differ between two versions',
    details: REFERENCE,
    examples: ['carport project diff data@1 data@2', 'carport project diff data@3/raw data/raw'],
    load: async () => (await import('../commands/project/list.ts')).diff,
  })
  define({
    usage: 'promote <name@version>',
    parent: PROJECT,
    summary: 'make a version the current one',
    examples: ['carport project promote blog@7'],
    load: async () => (await import('../commands/project/change.ts')).promote,
  })
  define({
    usage: 'rollback <project>',
    parent: PROJECT,
    summary: 'go back to the version that was current before',
    examples: ['carport project rollback blog'],
    load: async () => (await import('../commands/project/change.ts')).rollback,
  })
  define({
    usage: 'set <project>',
    parent: PROJECT,
    summary: 'rename a project, make it private or public, or limit its versions',
    examples: ['carport project set blog --public', 'carport project set blog --keep 30'],
    load: async () => (await import('../commands/project/change.ts')).set,
  })
    .option('--name <name>', 'its new name; its ID and its address stay')
    .option('--private', 'only for its members, and for those who get a share link')
    .option('--public', 'for anyone, with all its versions')
    .option('--keep <versions>', 'a count such as 30, a time such as 90d, or all; other versions go to the trash')
  define({
    usage: 'rm <reference...>',
    parent: PROJECT,
    summary: 'move projects or versions to the trash',
    examples: ['carport project rm blog@3', 'carport project rm blog'],
    load: async () => (await import('../commands/project/change.ts')).rm,
  })
  define({
    usage: 'restore <reference...>',
    parent: PROJECT,
    summary: 'bring projects or versions back from the trash',
    examples: ['carport project restore blog@3', 'carport project restore blog'],
    load: async () => (await import('../commands/project/change.ts')).restore,
  })
}
