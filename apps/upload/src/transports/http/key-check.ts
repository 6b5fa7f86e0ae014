import { ProtocolError } from '#protocol'
import { batched } from '#server'
import { readLineage } from '../../database/service-keys.ts'
import type { TransportDeps } from '../dependencies.ts'

/** The check throws `unavailable` if this replica's key is stolen. */
export function createKeyCheck({
  database,
  service,
}: Pick<TransportDeps, 'database' | 'service'>): () => Promise<void> {
  const isStolen = batched<undefined, boolean>(
    async (callers) => {
      const stolen = (await readLineage(database, service)).some(({ did, stolen }) => did === service && stolen)
      return callers.map(() => stolen)
    },
    () => 0,
    1,
  )
  return async () => {
    if (await isStolen(undefined))
      throw new ProtocolError('unavailable', 'This replica must restart with the new key of the service.', 2)
  }
}
