import { HOUR, issue, type Signer } from '#protocol'
import {
  type Confirmation,
  mailboxId,
  requestConfirmation,
  signClaim,
  type WaitOptions,
  waitForConfirmation,
} from './confirmation.ts'
import type { Endpoint } from './service.ts'
import { expectResult, type Session } from './session.ts'

/** The confirmation of a sign-in. */
export type Signup = Confirmation

export async function beginSignup(
  session: Session,
  verifier: Endpoint | undefined,
  email: string,
  signal?: AbortSignal,
): Promise<Signup> {
  const identify = { can: 'access/identify', with: session.signer.did(), as: mailboxId(email) } as const
  return requestConfirmation(session, verifier, identify, signal)
}

export async function finishSignup(session: Session, signup: Signup, options: WaitOptions): Promise<string> {
  return expectResult(await waitForConfirmation(session, signup, options), 'ok/identify').as
}

export async function signupWithWallet(session: Session, wallet: Signer, signal?: AbortSignal): Promise<string> {
  const identify = { can: 'access/identify', with: session.signer.did(), as: wallet.did() } as const
  const claim = await signClaim(session.signer, wallet.did(), identify)
  const attestation = await issue({
    issuer: wallet,
    audience: session.service.did,
    capabilities: claim.capabilities,
    proofs: [claim],
    expires: Date.now() + HOUR,
  })
  const { result } = await session.deliver(attestation, { signal, whole: true })
  return expectResult(result, 'ok/identify').as
}
