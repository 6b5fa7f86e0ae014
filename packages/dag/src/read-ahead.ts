/**
 * Yields `read(item)` for each item, in order, while the next reads are already running. A failed read throws in its
 * turn. Reads that are running when the consumer leaves are not cancelled, and their failures are ignored.
 *
 * `limit` bounds the reads that have started and that the consumer has not finished with, so a read may reuse the
 * buffer of the one `limit` places before it. As a function, it is given that number and says whether another may
 * start. One read always may. An item is taken from `items` only when its read starts.
 */
export async function* readAhead<Item, Result>(
  items: Iterable<Item> | AsyncIterable<Item>,
  read: (item: Item, index: number) => Promise<Result>,
  limit: number | ((running: number) => boolean),
): AsyncGenerator<Result> {
  const mayStart = typeof limit === 'number' ? (count: number) => count < limit : limit
  const running: Promise<Result>[] = []
  let index = 0
  for await (const item of items) {
    const result = read(item, index++)
    result.catch(() => {})
    running.push(result)
    while (running.length > 0 && !mayStart(running.length)) yield await (running.shift() as Promise<Result>)
  }
  while (running.length > 0) yield await (running.shift() as Promise<Result>)
}
