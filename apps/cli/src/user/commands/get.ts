import { lstat, readdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { CID } from 'multiformats/cid'
import { filePath, REMEDY, saveFile, saveTree } from '../disk/destination.ts'
import { fetchCar } from '../disk/fetch-car.ts'
import { TreeFetcher } from '../disk/fetch-tree.ts'
import { isUnsafeHere, type Path, TreeWriter, type Written } from '../disk/tree-writer.ts'
import { unpackCar } from '../disk/unpack-car.ts'
import type { Workspace } from '../disk/workspace.ts'
import { Failure } from '../failure.ts'
import { outputName, refuseTaken } from '../files.ts'
import { plural } from '../format.ts'
import { showProgress } from '../progress.ts'
import type { Action } from '../run.ts'
import type { Terminal } from '../terminal.ts'
import { type AtGateway, findSource, type InCar } from './get-source.ts'

interface GetOptions {
  output?: string
  unpack?: boolean
  all?: boolean
  force?: boolean
}

function refuseForFolder(what: string, { output, force }: GetOptions): void {
  if (output === '-') throw new Failure('usage', `${what} writes files. Name a folder after -o.`)
  if (force) throw new Failure('usage', `${what} never replaces anything. Leave out --force.`)
}

/** What the output is called unless -o says otherwise. It comes from a URL or a label, and must stay one name. */
function ownNameOf(path: Path, name: string | undefined, cid: CID): string {
  const own = path.at(-1) ?? name
  return own === undefined || isUnsafeHere(own) ? String(cid) : own
}

function reportFolder(terminal: Terminal, about: object, path: string, { files, links }: Written, all = false): void {
  const why = all ? ' that would lead out of the folder.' : '. --all makes those that stay inside the folder.'
  if (links > 0) terminal.note(`Left out ${plural(links, 'symbolic link')}${why}`)
  terminal.print({ ...about, path, files }, `Verified, and unpacked ${plural(files, 'file')} to ${path}`)
}

async function getCar(terminal: Terminal, { link, bytes, name }: InCar, { output, force }: GetOptions): Promise<void> {
  const path = await filePath(output, ownNameOf([], name, link).replace(/(?<!\.car)$/i, '.car'))
  const onProgress = showProgress(terminal)
  const fill = (workspace: Workspace): Promise<void> => fetchCar(bytes, workspace.content, workspace, onProgress)
  await saveFile(terminal, path, { key: `${link}`, fill, stream: () => bytes({ onProgress }) }, force)
  if (path !== '-') terminal.print({ link, path }, `Verified, and saved as ${path}`)
}

/** Takes a file out of the folder that only keeps its name. */
async function unwrap({ content, car }: Workspace, name: string): Promise<void> {
  const [only, ...others] = await readdir(content).catch(() => [])
  if (only !== name || others.length > 0 || !(await lstat(join(content, name))).isFile()) return
  await rename(join(content, name), car)
  await rm(content, { recursive: true })
  await rename(car, content)
}

async function getFromCar(terminal: Terminal, { link, bytes, path, name }: InCar, options: GetOptions): Promise<void> {
  refuseForFolder('Unpacking a CAR', options)
  const ownName = ownNameOf(path, name, link)
  const written = { files: 0, links: 0 }
  async function fill(workspace: Workspace): Promise<void> {
    await rm(workspace.content, { recursive: true, force: true })
    await fetchCar(bytes, workspace.car, workspace, showProgress(terminal))
    const writer = new TreeWriter(workspace.content, options.all)
    written.files = await unpackCar(workspace, path, writer)
    written.links = writer.finish()
    if (name && path.length === 0 && written.files === 1) await unwrap(workspace, name)
  }
  const saved = await saveTree(terminal, options.output ?? ownName, ownName, { key: `${link} unpacked`, fill })
  reportFolder(terminal, { link }, saved, written, options.all)
}

/** The file in a folder that holds nothing else, where that file is what was meant. */
async function onlyFile(source: AtGateway, { output }: GetOptions): Promise<AtGateway | undefined> {
  const { gateway, node, path, name } = source
  const { onlyName } = node
  if (!onlyName || !(output === '-' || (path.length === 0 && onlyName === name))) return undefined
  const inner = await gateway.node({ path: [...path, onlyName] })
  return inner.type === 'file' ? { ...source, path: [...path, onlyName], node: inner } : undefined
}

async function getFiles(terminal: Terminal, source: AtGateway, options: GetOptions): Promise<void> {
  const { gateway, root, node, path, name } = (await onlyFile(source, options)) ?? source
  const from = { path, cid: node.cid }
  const ownName = ownNameOf(path, name, root)
  const show = showProgress(terminal)
  const written = { files: 0, links: 0 }
  let done = 0
  gateway.budget.trust(node.size)

  async function fill({ content, isResumed, requireSpace }: Workspace): Promise<void> {
    if (!isResumed) await requireSpace(node.size)
    const writer = new TreeWriter(content, options.all)
    const onBytes = (bytes: number): void => {
      done += bytes
      show({ phase: 'downloading', done, total: node.size })
    }
    written.files = await new TreeFetcher(gateway, writer, onBytes).fetch(from)
    written.links = writer.finish()
  }
  const download = { key: `${node.cid}`, fill, stream: () => gateway.bytes(from) }

  if (node.type === 'symlink') throw new Failure('bad-car', `${ownName} is a symbolic link.`)
  if (node.type === 'file') {
    const saved = await filePath(options.output, ownName)
    await saveFile(terminal, saved, download, options.force)
    if (saved !== '-') terminal.print({ root, path: saved, files: 1 }, `Verified, and saved as ${saved}`)
    return
  }
  refuseForFolder('Getting a folder', options)
  const target = options.output ?? ownName
  // A name that is taken shows before the download, not after it.
  if ((await readdir(target).catch(() => [])).length > 0)
    for await (const link of gateway.links(from)) await refuseTaken(join(target, link.name), REMEDY)
  reportFolder(terminal, { root }, await saveTree(terminal, target, ownName, download), written, options.all)
}

export const get: Action<GetOptions> = async (terminal, [item = ''], given) => {
  const options = { ...given, output: given.output ? outputName(given.output) : undefined }
  if (options.unpack) refuseForFolder('--unpack', options)
  const source = await findSource(terminal, item, options)
  if ('gateway' in source) return getFiles(terminal, source, options)
  const wantsFiles = options.unpack || source.wantsFiles || source.path.length > 0
  return wantsFiles ? getFromCar(terminal, source, options) : getCar(terminal, source, options)
}
