/** By the byte order mark, or else by the zero bytes that Latin letters have on one side. */
function detectUtf16(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le'
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be'
  const sample = bytes.subarray(0, 1024)
  const zerosAt = (parity: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === parity).length
  const [even, odd] = [zerosAt(0), zerosAt(1)]
  if (Math.abs(even - odd) <= sample.length / 8) return undefined
  return odd > even ? 'utf-16le' : 'utf-16be'
}

/** Decodes UTF-16 or UTF-8, and anything else as Windows-1252, which includes Latin-1. */
export function decodeText(bytes: Uint8Array, isTruncated: boolean): string {
  // As a stream, the decoder holds back a character that the truncation has split.
  const options = { stream: isTruncated }
  const utf16 = detectUtf16(bytes)
  if (utf16) return new TextDecoder(utf16).decode(bytes, options)
  const utf8 = new TextDecoder().decode(bytes, options)
  // A UTF-8 log with a stray byte is still UTF-8, while Latin-1 text has next to no valid multi-byte sequences.
  const invalid = utf8.match(/\ufffd/g)?.length ?? 0
  const valid = utf8.match(/[^\p{ASCII}\ufffd]/gu)?.length ?? 0
  return invalid > valid ? new TextDecoder('windows-1252').decode(bytes) : utf8
}
