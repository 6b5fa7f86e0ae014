// The browser's Ethereum wallet, through EIP-1193.
import { CarportError, type Signer, walletSigner } from '#client'
import { toHex, utf8 } from '#protocol'

interface Provider {
  request(call: { method: string; params?: unknown[] }): Promise<unknown>
}

const USER_REJECTED = 4001
const ALREADY_ASKING = -32002

async function request(method: string, params?: unknown[]): Promise<unknown> {
  const { ethereum } = globalThis as { ethereum?: Provider }
  if (!ethereum) throw new CarportError('invalid', 'This browser has no wallet. Install or switch on one, then reload.')
  try {
    return await ethereum.request({ method, params })
  } catch (error) {
    const { code, message = 'no reason given' } = Object(error)
    if (code === USER_REJECTED) throw new CarportError('denied', 'The request was declined in the wallet.')
    if (code === ALREADY_ASKING) throw new CarportError('denied', 'The wallet is waiting for your answer. Open it.')
    throw new CarportError('invalid', `The wallet failed: ${message}`)
  }
}

/** The chain is 1 unless `account` names another, so that switching networks in the wallet leads to the same files. */
export async function openWallet(account?: string): Promise<Signer> {
  const offered = await request('eth_requestAccounts')
  const addresses = (Array.isArray(offered) ? offered : []).map(String).filter((text) => /^0x[\da-f]{40}$/i.test(text))
  const [chain = '1', wanted] = account?.split(':').slice(3) ?? []
  const address = addresses.find((one) => !wanted || one.toLowerCase() === wanted)
  if (!address) {
    throw new CarportError(
      'invalid',
      wanted ? `Choose the account ${wanted} in the wallet.` : 'The wallet has no account.',
    )
  }
  const sign = async (text: string): Promise<string> =>
    String(await request('personal_sign', [`0x${toHex(utf8(text))}`, address]))
  return walletSigner(address, sign, Number(chain))
}
