import { useState } from 'preact/hooks'
import { currentHref } from '../route.ts'
import { type Fetch, readRows } from '../rows.ts'
import { type Loaded, useLoaded } from './use-loaded.ts'

export interface Rows<Row> extends Loaded<Row[]> {
  /** Absent once all rows are shown. */
  more?(): void
}

const STEP = 100

/** By page, so that Back finds a list as long as it was left. */
const rowCounts = new Map<string, number>()

/** How many rows the list of the open page shows. */
export function useRowCount(initial: number): [number, (count: number) => void] {
  const [count, setCount] = useState(rowCounts.get(currentHref()) ?? initial)
  function change(count: number): void {
    rowCounts.set(currentHref(), count)
    setCount(count)
  }
  return [count, change]
}

/** A paged list that grows on request. */
export function useRows<Row>(fetch: Fetch<Row>, inputs: unknown[] = []): Rows<Row> {
  const [wanted, setWanted] = useRowCount(STEP)
  const { value, ...rest } = useLoaded((signal) => readRows(fetch, wanted, signal), [wanted, ...inputs])
  return { ...rest, value: value?.items, more: value?.cursor ? () => setWanted(wanted + STEP) : undefined }
}
