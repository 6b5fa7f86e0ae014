// The `Content-Type` of a file, from its name and its first bytes.
import { isUtf8 } from 'node:buffer'
import mime from 'mime'

/** Signatures, and declarations of a character set, lie within so many bytes. */
const SNIFFED_BYTES = 1024
export const UNKNOWN_TYPE = 'application/octet-stream'

/** The start of a file. */
export interface Sample {
  bytes: Buffer
  isWhole: boolean
}

/** How files begin, as Latin-1. The first that matches counts. */
const SIGNATURES = Object.entries({
  'image/png': '\x89PNG\r\n\x1a\n',
  'image/jpeg': '\xff\xd8\xff',
  'image/gif': 'GIF8[79]a',
  'image/webp': 'RIFF.{4}WEBP',
  'image/avif': '.{4}ftypavi[fs]',
  'image/heic': '.{4}ftyp(hei[cx]|mif1)',
  'image/bmp': 'BM.{4}\0{4}',
  'image/tiff': 'II\\*\0|MM\0\\*',
  'audio/mp4': '.{4}ftypM4[AB]',
  'video/quicktime': '.{4}ftypqt',
  'video/mp4': '\0.{3}ftyp',
  'image/x-icon': '\0\0\x01\0',
  'video/webm': '\x1aE\xdf\xa3.{0,60}webm',
  'video/x-matroska': '\x1aE\xdf\xa3',
  'video/x-msvideo': 'RIFF.{4}AVI ',
  'video/ogg': 'OggS\0.{24}theora',
  'audio/ogg': 'OggS\0',
  'audio/wav': 'RIFF.{4}WAVE',
  'audio/flac': 'fLaC',
  'audio/mpeg': 'ID3[\x02-\x04]|\xff[\xfb\xfa\xf3\xf2\xe3]',
  'audio/aac': '\xff[\xf1\xf9]',
  'application/pdf': '%PDF-',
  'application/zip': 'PK\x03\x04',
  'application/gzip': '\x1f\x8b\x08',
  'application/x-tar': '.{257}ustar[\0 ]',
  'application/wasm': '\0asm',
  'font/woff': 'wOFF',
  'font/woff2': 'wOF2',
}).map(([type, start]) => ({ type, pattern: new RegExp(`^(?:${start})`, 's') }))

const BYTE_ORDER_MARKS: Record<string, string> = { fffe: 'utf-16le', feff: 'utf-16be' }
/** A header would override what a page or a style sheet says of itself. */
const DECLARES_CHARSET: Record<string, RegExp> = {
  'text/html': /<meta[^>]+charset\s*=|^<\?xml[^>]+encoding/i,
  'text/css': /^@charset "/,
}

const byteOrderOf = ({ bytes }: Sample): string | undefined => BYTE_ORDER_MARKS[bytes.toString('hex', 0, 2)]

/** XML always says its own character set. */
export const takesCharset = (type: string): boolean => type.startsWith('text/') && type !== 'text/xml'

export function typeByName(name: string): string | undefined {
  const extension = /\.([^.]+)$/.exec(name)?.[1]?.toLowerCase()
  // The library says `application/node`, which browsers refuse to run.
  return extension === 'cjs' ? 'text/javascript' : (extension && mime.getType(extension)) || undefined
}

function isJson(text: string): boolean {
  try {
    return /^[[{]/.test(text) && JSON.parse(text)
  } catch {
    return false
  }
}

function typeOfText(text: string, isWhole: boolean): string {
  if (/^(<(\?xml|!--|!doctype svg)[^>]*>\s*)*<svg[\s>]/i.test(text)) return 'image/svg+xml'
  if (/^<(!doctype html|html|head|body|script|iframe|style|title|table|div|h1|br|[abp]|!--)[\s>]/i.test(text)) {
    return 'text/html'
  }
  if (text.startsWith('<?xml')) return 'text/xml'
  return (isWhole ? isJson(text) : /^(\[\s*)?\{\s*"/.test(text)) ? 'application/json' : 'text/plain'
}

export function typeByContent(sample: Sample): string {
  const start = sample.bytes.subarray(0, SNIFFED_BYTES)
  const latin = start.toString('latin1')
  const known = SIGNATURES.find(({ pattern }) => pattern.test(latin))
  if (known) return known.type
  if (byteOrderOf(sample)) return 'text/plain'
  const isBinary = start.some((byte) => byte < 9 || (byte > 13 && byte < 32 && byte !== 27))
  return isBinary ? UNKNOWN_TYPE : typeOfText(start.toString().trimStart(), start.length < SNIFFED_BYTES)
}

/** Text that is not UTF-8 gets no label: a browser detects a legacy encoding better than a guess here would. */
export function withCharset(type: string, sample: Sample): string {
  const { bytes, isWhole } = sample
  if (!takesCharset(type) || DECLARES_CHARSET[type]?.test(bytes.toString('latin1', 0, SNIFFED_BYTES))) return type
  // A sample may end within a character.
  const looksUtf8 = (isWhole ? [0] : [0, 1, 2, 3]).some((cut) => isUtf8(bytes.subarray(0, bytes.length - cut)))
  const charset = byteOrderOf(sample) ?? (looksUtf8 && 'utf-8')
  return charset ? `${type}; charset=${charset}` : type
}
