import type { AddOptions, Car, Client, Progress } from '#client'
import { hasCode, leastCarSize } from '#client/internal'
import { QuotaExceeded } from '../explain.ts'
import { formatSize, plural, safeName } from '../format.ts'
import type { LeftOut, Picked } from './picked.ts'
import type { Job } from './transfers.ts'

interface Options extends Pick<AddOptions, 'private' | 'car'> {
  /** The CAR that the account holds publicly, and is to hold privately from now on. */
  hide?: string
}

export function uploadJob(client: Client, picked: Picked, { hide, ...wanted }: Options): Job {
  const job: Job = {
    name: safeName(picked.name),
    direction: 'up',
    async run(transfer) {
      const options = { ...transfer, ...wanted, name: picked.name }
      options.onProgress({ phase: 'packing', done: 0, total: 0 })
      const { content, leftOut } = await picked.read(options.signal)
      let car: Car | undefined
      let resumed: number | undefined
      try {
        car = await client.pack(content, options)
        job.link = String(car.link)
        if (job.link === hide) await client.update(hide, { private: true, signal: options.signal })
        const onProgress = (progress: Progress): void => {
          resumed ??= progress.resumed
          options.onProgress(progress)
        }
        const stored = await client.add(car, { ...options, onProgress })
        if (stored.private && !wanted.private) return `You had ${job.name} privately already, and it stays private.`
        return `Stored ${job.name}${resumed ? `, resuming from ${formatSize(resumed)}` : ''}${without(leftOut)}.`
      } catch (error) {
        if (!hasCode(error, 'quota')) throw error
        throw new QuotaExceeded(car?.size ?? leastCarSize(content, options), await client.account(transfer))
      }
    },
    remedy(error) {
      const instead = (change: Options): Job => uploadJob(client, picked, { ...wanted, ...change })
      if (hasCode(error, 'bad-car')) return { action: 'Store as a plain file', job: instead({ car: false }) }
      if (!hasCode(error, 'conflict')) return undefined
      const problem = 'You have this already, and it is public. Copies that others have taken stay theirs.'
      return { action: 'Make private', problem, job: instead({ hide: job.link }) }
    },
    async tidy() {
      // Never what is stored: the same content may have been there before.
      if (job.link && (await client.find(job.link))?.status === 'pending') await client.remove(job.link)
    },
  }
  return job
}

function without({ hidden, empty }: LeftOut): string {
  const kinds = [hidden && plural(hidden, 'hidden item'), empty && plural(empty, 'empty folder')].filter(Boolean)
  return kinds.length > 0 ? `, without ${kinds.join(' and ')}` : ''
}
