import { LIMITS, PROJECT_LIMITS } from '#protocol'
import {
  clientAddresses,
  createApp,
  isReachable,
  type JobRunner,
  MemoryPool,
  OPEN,
  preflight,
  type Service,
  SetupError,
  startJobs,
  VERSION,
} from '#server'
import { eraseWorker } from './admin/erase-job.ts'
import { EVENT_RETENTION } from './database/event-log.ts'
import { dropStolenSecrets, loadProjectSecret } from './database/project-secret.ts'
import { recordSettings } from './database/recorded-settings.ts'
import { readLineage } from './database/service-keys.ts'
import { assemble, type UploadOptions } from './dependencies.ts'
import { isSiteHost, mountGateway } from './gateway/routes.ts'
import { registerDiskMetric } from './jobs/disk-space.ts'
import { registerMetrics } from './jobs/metrics.ts'
import { noticeWorker } from './jobs/notices.ts'
import { backgroundJobs } from './jobs/schedule.ts'
import { trashLifetime } from './ledger/policy.ts'
import { networkJobs } from './network/jobs.ts'
import { OPERATIONS } from './operations/table.ts'
import { createPipeline } from './pipeline/pipeline.ts'
import { createPreflight } from './pipeline/preflight.ts'
import { mountApi } from './transports/api/routes.ts'
import type { TransportDeps } from './transports/dependencies.ts'
import { createKeyCheck } from './transports/http/key-check.ts'
import { postOperations } from './transports/http/operations.ts'
import { mountUploads } from './transports/http/receive.ts'
import { postRevocation } from './transports/http/revoke-record.ts'
import { mountIpfsApis } from './transports/ipfs/routes.ts'
import { createSockets } from './transports/websocket.ts'

/** The database must have been migrated. */
export async function createUploadService(options: UploadOptions): Promise<Service & { deps: TransportDeps }> {
  const { database, log, url, gateway, libp2pListen, libp2pSeed, tempFolder, verifiers } = options
  const core = assemble({ ...options, projectSecret: await loadProjectSecret(database, options.signer) })
  const lineage = await readLineage(database, core.service)
  const place = lineage.findIndex(({ did }) => did === core.service)
  if (lineage[place]?.stolen)
    throw new SetupError(
      'The key of this replica was declared stolen. Give it the one that `carport admin rotate` made.',
    )
  if (place < lineage.length - 1) log.warn('this replica has a former key of the service; give it the new one')
  if (place > 0) await dropStolenSecrets(database)
  registerMetrics(core)
  if (core.store.space) registerDiskMetric(core.store.space, core.metrics)
  await recordSettings(database, { ...options, gatewayHost: core.sites.hosts.gatewayHost })
  await core.kept.keep(null, options.trustGrants)
  const [pipeline, memoryPool, clientOf] = [
    createPipeline(core),
    new MemoryPool(),
    clientAddresses(options.trustedProxies),
  ]
  const deps: TransportDeps = {
    ...core,
    ...{ libp2pListen, libp2pSeed, tempFolder, dialGuard: options.dialGuard, idleTimeout: options.tuning?.socketIdle },
    ...{ pipeline, preflight: createPreflight(core), memoryPool, clientOf },
  }

  const sockets = createSockets(deps)
  const { fetch, fetchTimeout, dhtBootstrap } = options.network
  const needsLibp2p = libp2pListen.length > 0 || fetch || dhtBootstrap.length > 0
  const peer = needsLibp2p ? await (await import('./transports/libp2p/index.ts')).startLibp2p(deps) : undefined
  const { quota, walletQuota, requireSize, gracePeriod } = options
  const info = {
    did: deps.service,
    version: VERSION,
    formerDids: lineage.slice(0, place).map(({ did }) => did),
    stolenDids: lineage.filter(({ stolen }) => stolen).map(({ did }) => did),
    operations: [...OPERATIONS.keys()],
    limits: {
      ...LIMITS,
      ...PROJECT_LIMITS,
      ...deps.limits,
      quota,
      walletQuota,
      requireSize,
      gracePeriod,
      eventRetention: EVENT_RETENTION,
      trashPeriod: trashLifetime(options),
    },
    verifiers,
    webhooks: options.webhooks ?? false,
    signup: options.signup ?? 'open',
    libp2p: libp2pListen.length > 0 ? peer?.addresses : undefined,
    network: { fetch, fetchTimeout, dht: dhtBootstrap.length > 0 },
    gateway: gateway.enabled ? { url, subdomainUrl: gateway.subdomainUrl, domains: !!options.dnsServers } : undefined,
  }

  const app = createApp('upload', options)
  mountGateway(app, deps)
  app.post('/', (c) => {
    const client = clientOf(c.env?.incoming)
    return postOperations(c, pipeline, client, memoryPool.budget(client))
  })
  app.post('/revoke', (c) => postRevocation(c, deps, memoryPool.budget(clientOf(c.env?.incoming))))
  const checkKey = createKeyCheck(deps)
  app.put('/upload/*', (_, next) => checkKey().then(next))
  mountUploads(app, deps)
  mountIpfsApis(app, deps, peer?.addresses)
  mountApi(app, deps)
  app.get('/info', (c) => c.json(info, 200, OPEN))
  app.get('/health', async (c) => {
    if (!(await isReachable(database)))
      return c.json({ can: 'error/unavailable', message: 'The database does not answer.' }, 503, OPEN)
    await checkKey()
    return c.json({ status: 'ok' }, 200, OPEN)
  })
  app.get('/', (c) => {
    const signup = verifiers.map(({ url }) => `Sign up at ${url}\n`).join('')
    return c.text(`This is a Carport upload service. It takes upload@2.0 requests at POST /.\n${signup}`, 200, OPEN)
  })
  app.options('*', preflight)

  let jobs: JobRunner | undefined
  return {
    app,
    deps,
    upgrade(request, socket, head) {
      const drop = (): void => void socket.destroy()
      socket.on('error', drop)
      isSiteHost(deps, request.headers.host)
        .then((isSite) => (isSite || socket.destroyed ? drop() : sockets.upgrade(request, socket, head)))
        .catch(drop)
    },
    start() {
      jobs = startJobs(
        [
          ...backgroundJobs(deps),
          ...networkJobs(deps, peer),
          eraseWorker(deps),
          ...(options.mailer ? [noticeWorker(core, options.mailer)] : []),
        ],
        log,
      )
    },
    async stop() {
      sockets.close()
      await Promise.all([peer?.stop(), deps.uploads.close(), deps.index.close(), jobs?.stop()])
    },
  }
}
