export { batched } from './batched.ts'
export { countBuffer } from './collect.ts'
export { crc32 } from './crc32.ts'
export {
  type Connection,
  type Database,
  type DatabaseOptions,
  isReachable,
  limitTransaction,
  openDatabase,
  type Sql,
  type Transaction,
} from './database.ts'
export { probeDatabase } from './database-probe.ts'
export { DialGuard, DialRefused, isPublicAddress } from './dial-guard.ts'
export { discard, unshared } from './discard.ts'
export { createApp, notFound, OPEN, preflight, sendResults, toProtocolError } from './http/app.ts'
export { bodyStream, declaredLength, readBody } from './http/body.ts'
export { clientAddresses } from './http/client-address.ts'
export { type Job, type JobRunner, startJobs } from './job-runner.ts'
export { Capacity, CapacityExceeded, type Lease } from './limits/capacity.ts'
export { FairQueue } from './limits/fair-queue.ts'
export { type MemoryBudget, MemoryPool } from './limits/memory.ts'
export { RateLimiter } from './limits/rate-limiter.ts'
export { timeSlices } from './limits/time-slices.ts'
export { type Address, bind, type Listener, listenHttp } from './listen.ts'
export { createLog, describeError, type Log } from './log.ts'
export { migrate } from './migrate.ts'
export type { AppDeps, HttpEnv, Service } from './service.ts'
export { type GatewaySettings, type S3Settings, type Settings, toSettings } from './settings/config.ts'
export { withParameters } from './settings/database-url.ts'
export { readEnv } from './settings/env.ts'
export { loadSettings, settingNames } from './settings/index.ts'
export type { NetworkSettings } from './settings/network.ts'
export { integer, isLoopback, parseValue, size } from './settings/values.ts'
export { errorCode, SetupError } from './setup-error.ts'
export { byIndex, type Fragment, listOf, perRow, type Queryable, retryTransaction } from './sql.ts'
export { VERSION } from './version.ts'
