export { formatSize } from '#client/internal'

const twoDigits = (number: number): string => String(number).padStart(2, '0')

/** In the local time zone, as 2026-12-21 08:30. `Intl` would take longer to load than a list takes to print. */
export function formatTime(time: number): string {
  const date = new Date(time)
  const day = `${date.getFullYear()}-${twoDigits(date.getMonth() + 1)}-${twoDigits(date.getDate())}`
  return `${day} ${twoDigits(date.getHours())}:${twoDigits(date.getMinutes())}`
}

/** As 0:42, 12:05 or 3:00:10. */
export function formatDuration(time: number): string {
  const seconds = Math.ceil(time / 1000)
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60]
  return `${hours > 0 ? `${hours}:${twoDigits(minutes)}` : minutes}:${twoDigits(seconds % 60)}`
}

export function formatTable(rows: string[][]): string[] {
  const widths = rows.reduce<number[]>((most, row) => row.map((cell, at) => Math.max(cell.length, most[at] ?? 0)), [])
  return rows.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  )
}

export const formatMeta = (meta: Record<string, string>): string =>
  Object.entries(meta)
    .map((pair) => pair.join('='))
    .join(' ')

export const plural = (count: number, thing: string): string => `${count} ${thing}${count === 1 ? '' : 's'}`

/** `detail` goes where a terminal is wide enough. */
export function formatBar(label: string, share: number, detail: string, columns: number): string {
  const width = Math.max(5, Math.min(30, columns - 68))
  const done = Math.min(1, share || 0)
  const bar = '█'.repeat(Math.round(done * width)).padEnd(width, '░')
  return `${label.padEnd(11)} ${bar} ${String(Math.floor(done * 100)).padStart(3)}%  ${detail}`
}
