// Downloads files from a gateway: by one request if nothing goes wrong. After a cut or a kill, what is on the disk is
// checked against the blocks, and only the rest is asked for.
import { closeSync, lstatSync, openSync, rmSync, type Stats, truncateSync } from 'node:fs'
import { Backoff, type Gateway, type Target, verifiedPrefix } from '#client/internal'
import { fileBlob } from './file-blob.ts'
import { type Path, refusePath, type TreeWriter, writeAt } from './tree-writer.ts'

/** Where it is at the gateway, and where it goes below the writer's top. */
interface Job {
  from: Required<Target>
  to: Path
}

const REQUESTS_AT_ONCE = 5

export class TreeFetcher {
  readonly #gateway: Gateway
  readonly #writer: TreeWriter
  readonly #onBytes: (bytes: number) => void

  /** `onBytes` is told of bytes that are written or found to be correct, and with a negative number of those in doubt. */
  constructor(gateway: Gateway, writer: TreeWriter, onBytes: (bytes: number) => void) {
    this.#gateway = gateway
    this.#writer = writer
    this.#onBytes = onBytes
  }

  /** Gives the number of files. */
  async fetch(from: Required<Target>): Promise<number> {
    const job = { from, to: [] }
    return (await this.#unlessBegunFolder(job)) ?? this.#finishFolder(job)
  }

  /** Does the job, but leaves a folder that is on the disk in part: so the requests at one time stay few. */
  async #unlessBegunFolder(job: Job): Promise<number | undefined> {
    const backoff = new Backoff(this.#gateway.options)
    const onDisk = this.#writer.onDisk(job.to)
    for (;;) {
      const present = lstatSync(onDisk, { throwIfNoEntry: false })
      if (present?.isDirectory()) return undefined
      if (present?.isFile()) return this.#finishFile(job, present)
      // A link, from a run that was killed at its very end.
      if (present) rmSync(onDisk)
      try {
        return await this.#fetchWhole(job)
      } catch (error) {
        await backoff.after(error)
      }
    }
  }

  async #fetchWhole({ from, to }: Job): Promise<number> {
    let [files, bytes] = [0, 0]
    try {
      for await (const entry of this.#gateway.entries(from)) {
        const path = [...to, ...entry.path]
        if (entry.type === 'folder') this.#writer.folder(path)
        if (entry.type === 'symlink') this.#writer.link(path, entry.target)
        if (entry.type !== 'file') continue
        const file = this.#writer.file(path)
        try {
          let position = 0
          for await (const { data } of entry.pieces) {
            const { length } = data
            writeAt(file, data as Uint8Array, position)
            position += length
            bytes += length
            this.#onBytes(length)
          }
        } finally {
          closeSync(file)
        }
        files++
      }
      return files
    } catch (error) {
      this.#onBytes(-bytes)
      throw error
    }
  }

  async #finishFile({ from, to }: Job, present: Stats): Promise<number> {
    const onDisk = this.#writer.onDisk(to)
    const { length, isWhole } = await verifiedPrefix(this.#gateway, from, fileBlob(onDisk, present))
    if (length < present.size) truncateSync(onDisk, length)
    this.#onBytes(length)
    if (isWhole) return 1
    const file = openSync(onDisk, 'r+')
    try {
      let position = length
      for await (const bytes of this.#gateway.bytes(from, length)) {
        writeAt(file, bytes, position)
        position += bytes.length
        this.#onBytes(bytes.length)
      }
      return 1
    } finally {
      closeSync(file)
    }
  }

  async #finishFolder({ from, to }: Job): Promise<number> {
    const links = this.#gateway.links(from)
    const names = new Set<string>()
    const begun: Job[] = []
    let files = 0
    // The workers share the list, and the first to fail ends it for all.
    const work = async (): Promise<void> => {
      for await (const { name, cid } of links) {
        const job = { from: { path: [...from.path, name], cid }, to: [...to, name] }
        if (names.has(name)) refusePath(job.to, 'is in it twice')
        names.add(name)
        // A service that cuts each answer must not get past the bound on what a few blocks may expand to.
        this.#gateway.countEntry(cid)
        const count = await this.#unlessBegunFolder(job)
        if (count === undefined) begun.push(job)
        else files += count
      }
    }
    const outcomes = await Promise.allSettled(Array.from({ length: REQUESTS_AT_ONCE }, work))
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
    for (const job of begun) files += await this.#finishFolder(job)
    return files
  }
}
