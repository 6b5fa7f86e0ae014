/** The unfinished uploads in a store that have this property: `staged`, `partsId` or `blob`. */
export async function temporaryIn(store, property) {
  const found = []
  for await (const data of store.listTemporary()) if (data[property]) found.push(data)
  return found
}
