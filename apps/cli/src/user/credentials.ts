// Keys and proofs as they come out of secret stores, editors, chat programs and Windows shells.
import { readFile } from 'node:fs/promises'
import { decodeText } from '#client/internal'
import { formatProof, ProtocolError, parseKey, parseProof, parseToken, type Token, unarchive } from '#protocol'
import { Failure, toFailure } from './failure.ts'

type Name = 'CARPORT_KEY' | 'CARPORT_PROOF' | 'CARPORT_TOKEN'

/** These bytes of a CAR header occur in no text. */
export const looksLikeCar = (start: Uint8Array): boolean =>
  /^.{1,4}(\xa2eroots|[\xa1\xa2]gversion)/s.test(Buffer.from(start.subarray(0, 16)).toString('latin1'))

/**
 * Extracts the value, also from the whole output of `carport delegate`. Comments and characters outside base64 are
 * dropped. That is safe, because parsing a key or a proof detects any damage.
 */
export function extractValue(name: Name, text: string): string {
  const lines = text.replace(/\\[nr]/g, '\n').replace(/#.*|(?<=^|\s);\s.*/gm, '')
  const settings = lines.split(/(?:export\s+|set\s+|\$env:)?(CARPORT_[A-Z]+)\s*[=:]/)
  const value = settings.includes(name) ? settings[settings.indexOf(name) + 1] : settings[0]
  return (value ?? '').replace(/[^\w+/=-]/g, '')
}

/** Extracts the proof from a CAR, a token or text. A token's key is dropped. */
export function proofIn(bytes: Uint8Array): string {
  if (looksLikeCar(bytes)) return formatProof(unarchive(bytes))
  const text = decodeText(bytes)
  const token = extractValue('CARPORT_TOKEN', text)
  return token.startsWith('carport1_') ? formatProof(parseToken(token).proof) : extractValue('CARPORT_PROOF', text)
}

export const isSet = (name: Name): boolean => Boolean(process.env[name]?.trim() || process.env[`${name}_FILE`]?.trim())

async function setting(name: Name, check: (value: string) => unknown): Promise<string | undefined> {
  const [text, file] = [name, `${name}_FILE`].map((variable) => process.env[variable]?.trim())
  if (text && file) throw new Failure('usage', `Set ${name} or ${name}_FILE, not both.`)
  if (!text && !file) return undefined
  try {
    const bytes = file && (await readFile(file))
    const value =
      bytes && name === 'CARPORT_PROOF' ? proofIn(bytes) : extractValue(name, bytes ? decodeText(bytes) : (text ?? ''))
    if (value === '') throw new Failure('invalid', 'It holds no value.')
    check(value)
    return value
  } catch (error) {
    // The value is never shown, nor a path that may be a key in the wrong variable.
    const damaged = name === 'CARPORT_PROOF' ? 'Not a proof, or one that is cut off or damaged.' : undefined
    const why =
      error instanceof ProtocolError
        ? (damaged ?? `${error.message}.`)
        : toFailure(error).message.replace(`${file}: `, '')
    const hint = file ? '' : ` Copy all of it from \`carport delegate\`, or name a file in ${name}_FILE.`
    throw new Failure('invalid', `${file ? `${name}_FILE` : name}: ${why}${hint}`)
  }
}

export const keyFromEnvironment = (): Promise<string | undefined> => setting('CARPORT_KEY', parseKey)
const proofFromEnvironment = (): Promise<string | undefined> => setting('CARPORT_PROOF', parseProof)

export async function tokenFromEnvironment(): Promise<Token | undefined> {
  const text = await setting('CARPORT_TOKEN', parseToken)
  return text === undefined ? undefined : parseToken(text)
}

/** The key and the proof that the environment gives. A token takes the place of both. */
export async function givenCredentials(): Promise<{ key?: string; proof?: string }> {
  const token = await tokenFromEnvironment()
  if (token) return { key: token.key, proof: formatProof(token.proof) }
  return { key: await keyFromEnvironment(), proof: await proofFromEnvironment() }
}
