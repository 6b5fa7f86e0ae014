import { HOUR, MINUTE, SECOND, walletAddress } from '#protocol'

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB']

export function formatSize(bytes: number): string {
  let [value, unit] = [bytes, 0]
  for (; value >= 1023.5 && unit < UNITS.length - 1; unit++) value /= 1024
  return `${value.toLocaleString(undefined, { maximumFractionDigits: value < 100 ? 1 : 0 })}\u00a0${UNITS[unit]}`
}

export const formatDate = (time: number): string =>
  new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })

/** The time of day for today, and else the day. */
export function formatBriefly(time: number): string {
  const date = new Date(time)
  if (date.toDateString() !== new Date().toDateString())
    return date.toLocaleDateString(undefined, { dateStyle: 'medium' })
  return `Today, ${date.toLocaleTimeString(undefined, { timeStyle: 'short' })}`
}

export const plural = (count: number, noun: string): string =>
  `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`

/** Roughly, as for the time that is left. */
export function formatDuration(time: number): string {
  if (time < MINUTE) return plural(Math.max(1, Math.round(time / SECOND)), 'second')
  return time < 1.5 * HOUR ? plural(Math.round(time / MINUTE), 'minute') : plural(Math.round(time / HOUR), 'hour')
}

/** Replaces control and bidirectional characters, which could reorder the text around it or make "exe.txt" of "txt.exe". */
export const safeName = (name: string): string => name.replace(/[\p{Cc}\p{Bidi_Control}]/gu, '\ufffd')

export const nameOf = ({ name }: { name?: string }): string => (name ? safeName(name) : 'Unnamed')

export const nameOfAll = ([first, ...others]: readonly { name?: string }[]): string =>
  first && others.length === 0 ? nameOf(first) : plural(first ? others.length + 1 : 0, 'item')

/** The address of an account. Any other kind of ID stands as it is. */
export function addressOf(id: string): string {
  if (id.startsWith('mailto:')) return decodeURIComponent(id.slice(7))
  const wallet = walletAddress(id)
  return wallet ? `0x${wallet}` : id
}
