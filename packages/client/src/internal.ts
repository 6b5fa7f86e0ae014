// What our own apps need beyond `carport/client`.

export { checkDelegation } from './check-delegation.ts'
export { Client } from './client.ts'
export { openSession } from './connect.ts'
export { pack } from './content/pack.ts'
export { hasCode, isTransient, TRANSIENT_CODES } from './errors.ts'
export type { Features } from './features.ts'
export * from './internal-content.ts'
export * from './internal-projects.ts'
export { matches, nameHolds, parseItem, theOnly } from './items.ts'
export { ownerOf } from './keyring.ts'
export { type Fetched, type Network, useNetwork } from './net/network.ts'
export { NetworkError, networkError } from './net/network-error.ts'
export { CONNECT_OPTIONS, type HttpRequest, type HttpResponse, nodeRequest, type Send } from './net/node-http.ts'
export { abortable } from './net/retry.ts'
export { pagesOf, paging, rowsOf } from './pages.ts'
export {
  RateEstimator,
  type TransferRate,
} from './rate-estimator.ts'
export { baseUrl, discover, type Endpoints, findInbox } from './service.ts'
export type { Session } from './session.ts'
export { formatSize } from './size.ts'
export { decodeText } from './text.ts'
export { largestCar, maxStreamBytes } from './upload/preflight.ts'
export { addOperation } from './upload/upload.ts'
