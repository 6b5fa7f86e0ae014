import { sha256 as portableSha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { base64, base64url } from 'multiformats/bases/base64'

/** @internal Node's native code where there is some, without an import that would break a browser bundle. */
export const nodeCrypto: typeof import('node:crypto') | undefined =
  globalThis.process?.getBuiltinModule?.('node:crypto')
const NodeBuffer = globalThis.process?.getBuiltinModule?.('node:buffer').Buffer

const encoder = new TextEncoder()
const decoder = new TextDecoder()

export function utf8(text: string): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(text) : encoder.encode(text)
}

export function sha256(bytes: Uint8Array): Uint8Array {
  return nodeCrypto ? nodeCrypto.hash('sha256', bytes, 'buffer') : portableSha256(bytes)
}

/** The digest with one character for each byte. A string costs a fraction of what a new buffer does. */
export function sha256Binary(bytes: Uint8Array): string {
  return nodeCrypto ? nodeCrypto.hash('sha256', bytes, 'binary') : String.fromCharCode(...portableSha256(bytes))
}

export function sha256Hex(bytes: Uint8Array): string {
  return nodeCrypto ? nodeCrypto.hash('sha256', bytes, 'hex') : bytesToHex(portableSha256(bytes))
}

export function toHex(bytes: Uint8Array): string {
  return NodeBuffer ? NodeBuffer.from(bytes).toString('hex') : bytesToHex(bytes)
}

const NOT_ASCII = /[\u0080-\uffff]/

export const isAscii = (text: string): boolean => !NOT_ASCII.test(text)

const SHORT = 256
const codeLists: number[][] = []

/** A list to fill with character codes and pass to `String.fromCharCode`, the quickest way to a short string. */
export function codeList(length: number): number[] {
  codeLists[length] ??= Array.from({ length }, () => 0)
  return codeLists[length]
}

/** The text in a range of bytes, if it is all ASCII. */
export function asciiText(bytes: Uint8Array, start: number, end: number): string | undefined {
  let bits = 0
  for (let at = start; at < end; at++) bits |= bytes[at] ?? 0
  if (bits > 127) return undefined
  if (end - start > SHORT) return decoder.decode(bytes.subarray(start, end))
  const codes = codeList(end - start)
  for (let at = start; at < end; at++) codes[at - start] = bytes[at] ?? 0
  return String.fromCharCode.apply(null, codes)
}

/** Writes text in which each character stands for one byte. */
export function writeBinary(text: string, target: Uint8Array, at: number): void {
  for (let index = 0; index < text.length; index++) target[at + index] = text.charCodeAt(index)
}

/** Without padding. */
export function toBase64(bytes: Uint8Array): string {
  return NodeBuffer ? NodeBuffer.from(bytes).toString('base64').replace(/==?$/, '') : base64.baseEncode(bytes)
}

export function textToBase64url(text: string): string {
  return NodeBuffer ? NodeBuffer.from(text).toString('base64url') : base64url.baseEncode(encoder.encode(text))
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false
  return true
}

export function joinBytes(head: ArrayLike<number>, tail: Uint8Array): Uint8Array {
  const joined = new Uint8Array(head.length + tail.length)
  joined.set(head)
  joined.set(tail, head.length)
  return joined
}
