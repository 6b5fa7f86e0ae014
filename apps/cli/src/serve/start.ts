import { Registry } from 'prom-client'
import { SECOND } from '#protocol'
import { type AppDeps, type Log, type Settings, SetupError } from '#server'
import { wireUpload, wireVerifier } from './apps.ts'
import type { Component } from './components.ts'
import { prepareDatabase } from './connect.ts'
import { postgresFolder } from './database.ts'
import { ensureKeys, readServiceKeys, readVerifierKeys, removeTemporaryKeys } from './keys.ts'
import { type AppPort, serveMetrics, takePort } from './listeners.ts'
import { lockDataFolder } from './lock.ts'
import { startPostgres } from './postgres/index.ts'

/** What must be undone at the end, last first. */
export type Cleanups = (() => Promise<unknown>)[]

type App = Exclude<Component, 'sink'>

/** Starts the parts, and notes each step in `cleanups`, so that a start that fails half-way leaves nothing behind. */
export async function startParts(
  settings: Settings,
  running: Component[],
  log: Log,
  cleanups: Cleanups,
): Promise<void> {
  const { host, ports, database } = settings
  const apps = running.filter((part) => part !== 'sink')
  const isWhole = apps.length === 2
  if (apps.length === 1 && !database.url) {
    throw new SetupError(
      `DATABASE_URL must be set for \`carport serve ${apps[0]}\`. Only \`carport serve\` embeds one.`,
    )
  }
  if (isWhole) cleanups.push(await lockDataFolder(settings.dataDir))

  // The apps are the first to stop, and both at once; but their ports are the first to be taken.
  const taken = new Map<App, AppPort>()
  try {
    for (const app of apps) {
      taken.set(app, await takePort({ host, port: ports[app], setting: `CARPORT_${app.toUpperCase()}_PORT` }))
    }
    const metrics = new Registry()
    if (ports.metrics) cleanups.push((await serveMetrics(settings.metricsHost, ports.metrics, metrics)).close)
    if (running.includes('sink')) cleanups.push(await startSink(settings))
    if (apps.length === 0) return

    // The key folders may be read-only.
    await removeTemporaryKeys(settings, Date.now() - 10 * SECOND).catch(() => {})
    if (isWhole) await ensureKeys(settings)
    const url = database.url ?? (await startEmbedded(settings, log, cleanups))
    const openPool = await prepareDatabase(settings, url, apps, log)
    for (const [app, port] of taken) {
      // A pool each, so that a flood of one app's work does not starve the other.
      const pool = openPool()
      cleanups.push(pool.close)
      const { trustedProxies } = settings
      const deps: AppDeps = { database: pool, log: log.child({ app }), metrics, now: Date.now, trustedProxies }
      port.open(await wire(app, settings, deps, isWhole))
    }
  } finally {
    cleanups.push(() => Promise.all([...taken.values()].map((port) => port.close())))
  }
}

async function wire(app: App, settings: Settings, deps: AppDeps, isWhole: boolean): ReturnType<typeof wireUpload> {
  if (app === 'upload') {
    const internalVerifierUrl = settings.internalVerifierUrl ?? (isWhole ? settings.localVerifierUrl : undefined)
    return wireUpload({ ...settings, internalVerifierUrl }, deps, await readServiceKeys(settings))
  }
  const internalUploadUrl = settings.internalUploadUrl ?? (isWhole ? settings.localUploadUrl : undefined)
  return wireVerifier({ ...settings, internalUploadUrl }, deps, await readVerifierKeys(settings))
}

async function startSink({ host, ports, mail }: Settings): Promise<() => Promise<void>> {
  const { startMailSink } = await import('#mail-sink')
  return (await startMailSink({ host, smtpPort: ports.smtp, inboxPort: ports.inbox, inboxUrl: mail.inboxUrl })).stop
}

async function startEmbedded(settings: Settings, log: Log, cleanups: Cleanups): Promise<string> {
  // Enough for both apps' pools, and for admin commands beside them.
  const connections = Math.max(100, settings.database.connections * 4)
  const { binaries } = settings.database
  const postgres = await startPostgres(postgresFolder(settings), log, { connections, binaries })
  cleanups.push(postgres.stop)
  return postgres.url
}
