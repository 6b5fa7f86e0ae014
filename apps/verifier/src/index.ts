import { Counter } from 'prom-client'
import { MINUTE, SECOND } from '#protocol'
import { createApp, isReachable, type JobRunner, OPEN, preflight, type Service, startJobs, VERSION } from '#server'
import { claimRoute } from './claim-route.ts'
import { confirmRoutes } from './confirm/routes.ts'
import type { VerifierDeps } from './dependencies.ts'
import { VERIFIER_LIMITS } from './limits.ts'
import { noticeRoute } from './notices/route.ts'
import { attestationAttempt } from './outbox/attestation.ts'
import { mailAttempt } from './outbox/mail.ts'
import { outboxWorker } from './outbox/worker.ts'
import { cancelRoute, pollRoute } from './poll/route.ts'
import { Waiters } from './poll/waiters.ts'
import { prune } from './prune.ts'
import { webApp } from './web-app.ts'

export { forgetAddress } from './forget.ts'
export { blamesSender, isFinal } from './smtp/refusal.ts'
export { sendMail } from './smtp/send.ts'
export { trySender } from './smtp/try-sender.ts'
export type { VerifierDeps }

export async function createVerifier(deps: VerifierDeps): Promise<Service> {
  const { database, log, metrics, now, signer, service } = deps
  const waiters = new Waiters()
  const attempts = new Counter({
    name: 'carport_verifier_outbox_attempts_total',
    help: 'Attempts to deliver a mail or an attestation',
    labelNames: ['kind', 'outcome'],
    registers: [metrics],
  })
  let jobs: JobRunner | undefined
  const onOutcome = (kind: string) => (outcome: string) => {
    attempts.inc({ kind, outcome })
    jobs?.wake('polls')
  }

  const info = {
    did: signer.did(),
    version: VERSION,
    url: deps.url,
    limits: VERIFIER_LIMITS,
    service: { did: service.did, url: service.url },
    inbox: deps.inboxUrl,
  }
  const onMail = (): void => jobs?.wake('mail outbox')
  const onDecision = (): void => {
    jobs?.wake('attestation outbox')
    jobs?.wake('polls')
  }

  const app = createApp('verifier', deps)
  app.on('OPTIONS', ['/', '/info', '/health', '/poll/:token'], preflight)
  app.post('/', claimRoute(deps, onMail))
  app.post('/notices', noticeRoute(deps))
  app.get('/poll/:token', pollRoute(deps, waiters))
  app.delete('/poll/:token', cancelRoute(deps, onDecision))
  app.get('/info', (c) => c.json(info, 200, OPEN))
  app.get('/health', async (c) => {
    // Mail and the upload service may be down: the outbox waits for them.
    if (await isReachable(database)) return c.json({ status: 'ok' }, 200, OPEN)
    return c.json({ can: 'error/unavailable', message: 'The database cannot be reached.' }, 503, OPEN)
  })
  app.route('/confirm', confirmRoutes(deps, waiters, onDecision))
  app.route('/', await webApp(deps))

  return {
    app,
    start() {
      jobs = startJobs(
        [
          outboxWorker(deps, 'mail', mailAttempt(deps), onOutcome('mail')),
          outboxWorker(deps, 'attestation', attestationAttempt(deps), onOutcome('attestation')),
          { name: 'polls', interval: SECOND / 2, run: () => waiters.check(deps).then(() => false) },
          { name: 'prune', interval: 10 * MINUTE, run: () => prune(database.orm, now()) },
        ],
        log,
      )
    },
    async stop() {
      waiters.close()
      await jobs?.stop()
    },
  }
}
