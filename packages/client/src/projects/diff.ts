import { diffTrees, NoSuchPath, Reader, resolve } from '#dag'
import { rethrow } from '../content/dag.ts'
import { CarportError } from '../errors.ts'
import type { Session } from '../session.ts'
import { VersionReader } from './read.ts'
import { formatReference, type Reference } from './reference.ts'

/** Of a file or a symbolic link. */
export interface FileChange {
  path: string
  change: 'added' | 'removed' | 'changed'
}

/** Without `from`, all files count as added. A path that only one side has is empty on the other. */
export async function* diff(
  session: Session,
  from: Reference | undefined,
  to: Reference,
  signal?: AbortSignal,
): AsyncGenerator<FileChange> {
  async function sideOf(reference: Reference) {
    const version = await VersionReader.open(session, reference, signal)
    const found = await resolve(new Reader(version.source()), version.root, reference.path).catch((error) =>
      error instanceof NoSuchPath ? undefined : rethrow(error),
    )
    return { version, cid: found?.cid }
  }
  const [before, after] = await Promise.all([from && sideOf(from), sideOf(to)])
  if (!before?.cid && !after.cid) throw new CarportError('not-found', `There is no ${formatReference(to)}.`)
  try {
    for await (const { path, change } of diffTrees(new Reader(after.version.source()), before?.cid, after.cid))
      yield { path: path.join('/') || (to.path.at(-1) ?? ''), change }
  } catch (error) {
    rethrow(error)
  }
}
