import mime from 'mime'

/** How much of a file `typeByContent` wants. */
export const SNIFFED_BYTES = 1024
export const UNKNOWN_TYPE = 'application/octet-stream'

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
  'text/plain; charset=utf-16le': '\xff\xfe',
  'text/plain; charset=utf-16be': '\xfe\xff',
}).map(([type, start]) => ({ type, pattern: new RegExp(`^(?:${start})`, 's') }))

/** Pages and XML can name their own encoding, which a header would override. */
function withCharset(type: string): string {
  return /^text\/(?!html|xml)/.test(type) ? `${type}; charset=utf-8` : type
}

export function typeByName(name: string): string | undefined {
  const type = name.includes('.') && mime.getType(name.slice(name.lastIndexOf('.') + 1))
  return type ? withCharset(type) : undefined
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
  return (isWhole ? isJson(text) : /^(\[\s*)?\{\s*"/.test(text)) ? 'application/json' : withCharset('text/plain')
}

export function typeByContent(start: Buffer): string {
  const latin = start.toString('latin1')
  const known = SIGNATURES.find(({ pattern }) => pattern.test(latin))
  if (known) return known.type
  const isBinary = start.some((byte) => byte < 9 || (byte > 13 && byte < 32 && byte !== 27))
  return isBinary ? UNKNOWN_TYPE : typeOfText(start.toString().trimStart(), start.length < SNIFFED_BYTES)
}
