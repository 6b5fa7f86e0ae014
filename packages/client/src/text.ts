/** A text file as editors save it: UTF-8 or UTF-16, with a byte-order mark or without, or else Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes
  const wide = first === 0xfe || first === 0 ? 'utf-16be' : first === 0xff || second === 0 ? 'utf-16le' : undefined
  try {
    return new TextDecoder(wide, { fatal: !wide }).decode(bytes).replace(/^\ufeff+/, '')
  } catch {
    return new TextDecoder('windows-1252').decode(bytes)
  }
}
