// Where a download ends up. It is moved there only once all of it is verified.
import { chmod, mkdir, open, readdir, realpath, rename, stat } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { type Chunks, isFolder, isStream, refuseOutput, refuseTaken, writeOutput } from '../files.ts'
import type { Terminal } from '../terminal.ts'
import { inWorkspace, type Workspace } from './workspace.ts'

export const REMEDY = 'Name another place after -o.'

export interface Download {
  /** Identifies the download, so that a later run can resume it. */
  key: string
  /** Writes the workspace's `content`. */
  fill(workspace: Workspace): Promise<void>
}

/** The path of a file that is called `name` unless `output` names it. */
export async function filePath(output: string | undefined, name: string): Promise<string> {
  if (output === undefined) return name === '-' ? './-' : name
  if (output === '-' || !(await isFolder(output))) return output
  await mkdir(output, { recursive: true })
  return join(output, name)
}

/** `stream` gives the bytes for what cannot be resumed: standard output, a pipe or a device. */
export async function saveFile(
  terminal: Terminal,
  path: string,
  { key, fill, stream }: Download & { stream(): Chunks },
  force = false,
): Promise<void> {
  if (await isStream(path)) return writeOutput(path, stream())
  const present = await refuseOutput(path, force)
  const target = await realpath(path).catch(() => path)
  await inWorkspace(terminal, dirname(target), key, async (workspace) => {
    await fill(workspace)
    const file = await open(workspace.content, 'r+')
    await file.sync().finally(() => file.close())
    if (present) await chmod(workspace.content, present.mode & 0o777)
    await refuseOutput(path, force)
    await rename(workspace.content, target)
  })
}

/**
 * Saves a folder or a file as `target`, or into it if that is a folder, where a file is called `fileName`. Nothing is
 * replaced. Gives the path.
 */
export async function saveTree(
  terminal: Terminal,
  target: string,
  fileName: string,
  download: Download,
): Promise<string> {
  const into = await isFolder(target)
  if (!into) await refuseTaken(target, REMEDY)
  const beside = into ? target : dirname(resolve(target))
  await mkdir(beside, { recursive: true })
  return inWorkspace(terminal, beside, download.key, async (workspace) => {
    await download.fill(workspace)
    const { content } = workspace
    const isFile = (await stat(content)).isFile()
    const path = into && isFile ? join(target, fileName) : target
    const names = into && !isFile ? await readdir(content) : ['']
    for (const name of names) await refuseTaken(join(path, name), REMEDY)
    for (const name of names) await rename(join(content, name), resolve(path, name))
    return path
  })
}
