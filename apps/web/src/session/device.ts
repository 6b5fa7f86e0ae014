// This browser's key, and its record as all tabs share it.
import { type Client, connect, webCryptoSigner } from '#client'
import { changeDevice, type Device, type Pending } from './storage.ts'

/** About eight seconds of trouble pass unnoticed; after that a person would rather be told. */
const RETRIES = 5

const tabs = new BroadcastChannel('carport')
let connected: Client | undefined

export function onOtherTab(listener: () => void): void {
  tabs.addEventListener('message', listener)
}

export const tellOtherTabs = (): void => tabs.postMessage('changed')

/** P-256, because every browser can make it and store it. Not even this page can read its private half. */
const newKeys = (): Promise<CryptoKeyPair> =>
  crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign', 'verify'])

const connectWith = async (keys: CryptoKeyPair): Promise<Client> =>
  connect({ url: location.origin, key: await webCryptoSigner(keys), retries: RETRIES })

/** For a request that needs no account. Its key is stored nowhere. */
export const throwawayClient = (): Promise<Client> => newKeys().then(connectWith)

/** The stored key, made if there is none. */
export async function ensureDevice(): Promise<Device> {
  const keys = await newKeys()
  const fresh = { keys, did: (await webCryptoSigner(keys)).did() }
  return (await changeDevice((stored) => stored ?? fresh)) ?? fresh
}

export async function clientOf({ did, keys }: Device): Promise<Client> {
  if (connected?.did === did) return connected
  const client = await connectWith(keys)
  // Another call may have been quicker, and the views hold on to its client.
  if (connected?.did !== did) connected = client
  return connected
}

/** Changes the record only if it is still that of `did`: another tab may have signed out and in again. */
async function change(did: string, changed: (device: Device) => Device | undefined): Promise<void> {
  await changeDevice((stored) => (stored?.did === did ? changed(stored) : stored))
  tellOtherTabs()
}

export const forgetDevice = (did: string): Promise<void> => change(did, () => undefined)

export const keepPending = (pending: Pending): Promise<void> =>
  change(pending.signup.did, (device) => ({ ...device, pending }))

export const dropPending = ({ signup }: Pending): Promise<void> =>
  change(signup.did, (device) =>
    device.pending?.signup.poll === signup.poll ? { ...device, pending: undefined } : device,
  )
