import type { AddOptions, Car, Client, Item, Progress, Stored } from '#client'
import { hasCode, leastCarSize } from '#client/internal'
import { QuotaExceeded } from '../explain.ts'
import { formatSize, nameOf, plural, safeName } from '../format.ts'
import { type Picked, readAsItem, type Skipped } from './picked.ts'
import type { Job } from './transfers.ts'

interface Options extends Pick<AddOptions, 'private' | 'car'> {
  /** The CAR that the account has publicly, and that the user has agreed to make private. */
  makePrivate?: string
}

const INCOMPLETE = ' The CAR lacks some of the blocks that its root links to, so it may not open.'

export function uploadJob(client: Client, picked: Picked, { makePrivate, ...wanted }: Options): Job {
  /** The public item that stood in the way of a private upload. */
  let published: Item | undefined

  async function add(car: Car, options: AddOptions): Promise<Stored> {
    const { signal } = options
    try {
      return await client.add(car, options)
    } catch (error) {
      if (!hasCode(error, 'conflict') || !wanted.private) throw error
      const item = await client.find(car.link, { signal })
      // No one can read an unfinished upload yet, so it becomes private without a question.
      if (item?.status !== 'pending' && job.link !== makePrivate) {
        published = item
        throw error
      }
      await client.update(car.link, { private: true, signal })
      return client.add(car, options)
    }
  }

  const job: Job = {
    name: safeName(picked.name),
    direction: 'up',
    async run(transfer) {
      const { signal } = transfer
      const options = { ...transfer, ...wanted }
      const { content, skipped } = await readAsItem(picked, signal)
      let car: Car | undefined
      let resumed: number | undefined
      const onProgress = (progress: Progress): void => {
        resumed ??= progress.resumed
        options.onProgress(progress)
      }
      try {
        car = await client.pack(content, { ...options, name: picked.name })
        job.link = String(car.link)
        const stored = await add(car, { ...options, onProgress })
        const visibility = stored.private && !wanted.private ? ' It was private before, and it stays private.' : ''
        const details = `${resumed ? `, resuming from ${formatSize(resumed)}` : ''}${without(skipped)}`
        return outcome(job.name, details, stored) + visibility + (stored.incomplete ? INCOMPLETE : '')
      } catch (error) {
        if (!hasCode(error, 'quota')) throw error
        throw new QuotaExceeded(
          car?.size ?? leastCarSize(content, { ...options, name: picked.name }),
          await client.account({ signal }),
        )
      }
    },
    fallback(error) {
      const instead = (change: Options): Job => uploadJob(client, picked, { ...wanted, ...change })
      if (hasCode(error, 'bad-car')) return { action: 'Store as a plain file', job: instead({ car: false }) }
      if (!hasCode(error, 'conflict') || !published) return undefined
      const problem = `${alreadyStored(published)}, and it is public. Copies that others have taken stay theirs.`
      return { action: 'Make private', problem, job: instead({ makePrivate: job.link }) }
    },
    async cleanUp() {
      // Only a pending item: the same content may have been stored before.
      if (job.link && (await client.find(job.link))?.status === 'pending') await client.remove(job.link)
    },
  }
  return job
}

const alreadyStored = (item: { name?: string }): string => `You have this already, as ${nameOf(item)}`

function outcome(name: string, details: string, stored: Stored): string {
  if (stored.repaired) return `Repaired ${nameOf(stored)}.`
  if (stored.existing && !stored.uploaded) return `${alreadyStored(stored)}.`
  const kept = nameOf(stored)
  return `Stored ${name}${kept === name ? '' : ` as ${kept}`}${details}.`
}

function without({ hidden, empty }: Skipped): string {
  const kinds = [hidden && plural(hidden, 'hidden item'), empty && plural(empty, 'empty folder')].filter(Boolean)
  return kinds.length > 0 ? `, without ${kinds.join(' and ')}` : ''
}
