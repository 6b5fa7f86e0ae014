// The ways in that take a token. Each is loaded with the first request for it, so that it costs nothing unless it is used.
import type { Context, Hono } from 'hono'
import { type HttpEnv, OPEN } from '#server'
import { OPERATIONS } from '../../operations/table.ts'
import type { TransportDeps } from '../dependencies.ts'
import { lazily } from '../lazily.ts'
import { allowCrossOrigin } from './answers.ts'
import { refusePost } from './files/usage.ts'
import { postOperation } from './operation.ts'

export function mountApi(app: Hono<HttpEnv>, deps: TransportDeps): void {
  const clientOf = (c: Context<HttpEnv>): string => deps.clientOf(c.env?.incoming)
  const openApi = lazily(async () => (await import('./openapi.ts')).describeApi(OPERATIONS.values(), deps.url))
  const files = lazily(async () => (await import('./files/put.ts')).createFiles(deps))
  const graphql = lazily(() => import('../graphql/handler.ts'))

  app.options('/api/*', allowCrossOrigin)
  app.options('/graphql', allowCrossOrigin)
  app.get('/api/openapi.json', async (c) => c.json(await openApi(), 200, OPEN))
  app.put('/api/files/*', async (c) => (await files())(c, clientOf(c)))
  app.post('/api/files/*', (c) => refusePost(c, deps.url))
  app.post('/api/*', (c) => postOperation(c, deps, clientOf(c)))
  app.all('/graphql', async (c) => (await graphql()).answerGraphql(c, deps, clientOf(c)))
}
