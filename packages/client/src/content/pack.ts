import type { CID } from 'multiformats/cid'
import {
  type BlobLike,
  createSha256,
  findMissingBlock,
  type ItemOptions,
  ItemPacker,
  leastPackedSize,
  openCarFile,
  type Part,
  type PathEntry,
  readParts,
  sizeOf,
  treeOf,
} from '#dag'
import { contentLink, encodeCar } from '#protocol'
import { CarportError } from '../errors.ts'
import type { TransferOptions } from '../options.ts'
import { rethrow } from './dag.ts'

/** A File or a Blob; or a folder, as its files, empty folders and symbolic links with their paths inside it. */
export type Content = (BlobLike & { readonly name?: string }) | readonly PathEntry[]

export interface PackOptions extends TransferOptions {
  /** What lists show. A File's own name unless given. */
  name?: string
  /** Whether a file is a CAR, to be stored as it is. Unless given: if its own name ends in `.car`. */
  car?: boolean
  /** Whether a File goes into a folder, which keeps its name, as with ipfs-car. True unless given. */
  wrap?: boolean
  /** @internal For `--all`, whose CIDs are Kubo's. */
  likeKubo?: boolean
}

/** Ready for `add`. It refers to the files that it was packed from, so they must not change. */
export interface Car {
  link: CID
  root?: CID
  size: number
  name?: string
  /** The CAR's bytes, in order. */
  parts: readonly Part[]
  /** Set for a CAR file that lacks blocks of its root. It can be stored, but may not open. */
  incomplete?: true
}

type Sections = Pick<Car, 'root' | 'parts' | 'incomplete'>

/** A CAR with more blocks is not checked for missing ones, which bounds the memory. */
const MAX_CHECKED_BLOCKS = 1_000_000

const isFolder = (content: Content): content is Extract<Content, readonly unknown[]> => Array.isArray(content)

const isCarFile = (content: Content, { car }: PackOptions): boolean =>
  !isFolder(content) && (car ?? /\.car$/i.test(content.name ?? ''))

function filesOf(content: Content): BlobLike[] {
  const files = isFolder(content)
    ? content.filter((entry) => !entry?.folder && !entry?.symlink).map((entry) => entry?.file)
    : [content]
  if (files.every((file): file is BlobLike => Number.isSafeInteger(file?.size))) return files
  throw new CarportError('invalid', 'Content must be a File, a Blob or a list of { path, file }.')
}

/** A lower bound of the CAR's size, from the sizes of the files alone. */
export function leastCarSize(content: Content, options: PackOptions = {}): number {
  const isCar = isCarFile(content, options)
  return filesOf(content).reduce((sum, file) => sum + (isCar ? file.size : leastPackedSize(file)), 0)
}

async function inspectCar(car: BlobLike, signal?: AbortSignal): Promise<Sections> {
  const { roots, blockCount, source } = await openCarFile(car, { signal, maxBlocks: MAX_CHECKED_BLOCKS })
  const root = roots.length === 1 ? roots[0] : undefined
  const missing = root && blockCount <= MAX_CHECKED_BLOCKS && (await findMissingBlock(source, root, signal))
  return { root, parts: [car], incomplete: missing ? true : undefined }
}

async function packFiles(content: Content, options: ItemOptions): Promise<Sections> {
  const packer = new ItemPacker(options)
  const { cid } = await packer.pack(isFolder(content) ? treeOf(content) : content)
  return { root: cid, parts: [encodeCar([cid], []), ...packer.parts] }
}

/** Works out a CAR and its CIDs, a mebibyte at a time. Nothing is sent. */
export async function pack(content: Content, options: PackOptions = {}): Promise<Car> {
  const { signal, onProgress, likeKubo, wrap = true } = options
  const total = filesOf(content).reduce((sum, file) => sum + file.size, 0)
  const ownName = isFolder(content) ? undefined : content.name
  const isCar = isCarFile(content, options)

  // Files are read twice: the CAR's hash begins with the root, which is known only after the last leaf.
  let read = 0
  const onRead = (bytes: number): void => {
    signal?.throwIfAborted()
    read += isCar ? bytes : bytes / 2
    onProgress?.({ phase: 'packing', done: Math.min(Math.floor(read), total), total })
  }
  onRead(0)

  const entries = isFolder(content) ? content : wrap && ownName ? [{ path: ownName, file: content }] : undefined
  const { root, parts, incomplete } = await (isCar
    ? inspectCar(content as BlobLike, signal)
    : packFiles(entries ?? content, { onRead, likeKubo })
  ).catch(rethrow)
  const size = parts.reduce((sum, part) => sum + sizeOf(part), 0)

  const hash = createSha256()
  for await (const bytes of readParts(parts, { reuse: true })) {
    hash.update(bytes)
    onRead(bytes.length)
  }
  return {
    link: contentLink(hash.digest()),
    root,
    size,
    name: options.name ?? ownName,
    parts,
    ...(incomplete && { incomplete }),
  }
}
