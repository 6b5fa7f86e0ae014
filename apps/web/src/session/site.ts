import { Observable } from '../observable.ts'

/** The inbox that catches all mail, on a Carport that has no mail server. */
export const inbox = new Observable<string | undefined>(undefined)

/** Whether the operator gives wallets a quota. */
export const walletsEnabled = new Observable(false)

async function readWalletQuota(service: string): Promise<void> {
  const info: { limits: { walletQuota: number } } = await (await fetch(`${service}/info`)).json()
  walletsEnabled.set(info.limits.walletQuota > 0)
}

const isLoopback = ({ hostname }: URL): boolean => ['localhost', '127.0.0.1', '[::1]'].includes(hostname)

/**
 * Reads the verifier's `/info`, and gives the address to move to, if any: to a browser `localhost` and `127.0.0.1` are
 * two sites, and the link in the email finds the key only on its own.
 */
export async function readSite(): Promise<string | undefined> {
  try {
    const info: { url: string; inbox?: string; service: { url: string } } = await (await fetch('/info')).json()
    inbox.set(info.inbox)
    const [here, home] = [new URL(location.href), new URL(info.url)]
    const isAlias = isLoopback(here) && isLoopback(home) && here.port === home.port && here.origin !== home.origin
    if (isAlias) return `${home.origin}/${here.hash}`
    readWalletQuota(info.service.url).catch(() => {})
    return undefined
  } catch {
    // The first action says that Carport cannot be reached.
    return undefined
  }
}
