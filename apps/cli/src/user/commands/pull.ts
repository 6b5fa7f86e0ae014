import { parseReference } from '#client'
import { connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { formatSize } from '../format.ts'
import type { Action } from '../run.ts'
import { pullFolder } from '../sync/pull-folder.ts'

export const pull: Action<{ force?: boolean }> = async (terminal, [text = '', folder = ''], options) => {
  const reference = parseReference(text)
  // An unset variable in a script must not stand for the working folder.
  if (folder === '') throw new Failure('usage', 'Name the folder to pull into.')
  const { session } = await connection(terminal, options)
  const { version, root, received, changes } = await pullFolder(terminal, session, reference, folder, options)
  const what = `version ${version} of ${reference.name}`
  terminal.print(
    { version, root, received },
    changes > 0
      ? `Pulled ${what} into ${folder} (${formatSize(received)} received).`
      : `${folder} is at ${what} already.`,
  )
}
