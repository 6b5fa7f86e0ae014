import { realpath, stat } from 'node:fs/promises'
import { join } from 'node:path'
import type { Pushed, Reference } from '#client'
import { push as pushSource, referenceWith, refuseReference } from '#client/internal'
import { connection } from '../connection.ts'
import { fileBlob } from '../disk/file-blob.ts'
import { Failure } from '../failure.ts'
import { formatSize } from '../format.ts'
import { showProgress } from '../progress.ts'
import type { Action } from '../run.ts'
import { SITE_RULES, warnOfSkippedRules } from '../site-rules.ts'
import { LocalTree } from '../sync/local-tree.ts'
import { FolderSource } from '../sync/push-source.ts'
import type { Terminal } from '../terminal.ts'

interface PushOptions {
  message?: string
  public?: boolean
  draft?: boolean
  ifVersion?: number
}

/** Only the files at the top of a version configure a site. */
async function checkSiteRules(terminal: Terminal, local: string, { path }: Reference): Promise<void> {
  for (const name of SITE_RULES.keys()) {
    if (path.length > 0 && path.join('/') !== name) continue
    const onDisk = path.length === 0 ? join(local, name) : local
    const stats = await stat(onDisk).catch(() => undefined)
    if (stats?.isFile()) await warnOfSkippedRules(terminal, local, name, fileBlob(onDisk, stats))
  }
}

function describe({ project, version, sent, unchanged, draft }: Pushed): string {
  if (unchanged) return `Nothing has changed: ${project} stays at version ${version}.`
  return `Pushed version ${version} of ${project}${draft ? ' as a draft' : ''} (${formatSize(sent)} sent).`
}

export const push: Action<PushOptions> = async (terminal, [local = '', to = ''], options) => {
  const reference = referenceWith(to, 'path')
  const stats = await stat(local)
  if (!stats.isDirectory() && !stats.isFile()) throw new Failure('file', `${local} is neither a file nor a folder.`)
  if (stats.isFile() && reference.path.length === 0) refuseReference(to, 'needs a path, since a file is pushed to it')
  const { session } = await connection(terminal, options)
  await checkSiteRules(terminal, local, reference)

  const tree = new LocalTree(await realpath(local))
  const source = new FolderSource(tree)
  const { message, draft, ifVersion } = options
  // A progress bar needs the folder's size, which takes a pass over it.
  const onProgress = terminal.isLive ? showProgress(terminal) : undefined
  const pushed = await pushSource(session, source, reference, {
    message,
    draft,
    ifVersion,
    public: options.public,
    onProgress,
  })
  if (stats.isDirectory()) await tree.now.save(terminal, tree.top)

  terminal.note(...source.notes())
  const { project, id, version, root, url, sent, unchanged } = pushed
  terminal.print(
    { project, id, version, root, url, sent, draft: pushed.draft, unchanged },
    describe(pushed),
    ...(url ? [url] : []),
  )
  if (pushed.draft && !terminal.json)
    terminal.note(`To make it current: carport project promote ${to.split('/')[0]}@${version}`)
}
