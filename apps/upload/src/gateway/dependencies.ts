import type { IncomingMessage } from 'node:http'
import type { PipelineDeps } from '../pipeline/pipeline.ts'

/** The dependencies of the gateway. Each part names the few that it uses. */
export interface GatewayDeps
  extends Pick<
    PipelineDeps,
    'database' | 'store' | 'index' | 'projects' | 'sites' | 'gateway' | 'url' | 'log' | 'now'
  > {
  /** The address that a request is counted against. */
  clientOf(request: IncomingMessage | undefined): string
}
