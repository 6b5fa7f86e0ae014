// Who may change what, for one content in one account. Each rule changes the world and gives the answer to expect.

export const OWNER = 'owner'

/** `item`, `trash` and the values of `uploads` are `{name, private}`. An upload also has an `id` and a `size`. */
export const newWorld = (size: number) => ({ size, item: undefined, trash: undefined, uploads: new Map(), opened: 0 })

function add(world, { who, name, flag, size, keepName }) {
  const { item, uploads } = world
  const renames = who === OWNER && !keepName
  if (flag && (item ? [item] : [uploads.get(OWNER), uploads.get(who)]).some((each) => each?.private === false)) {
    return 'error/conflict'
  }
  if (item) {
    if (size !== world.size && !isConcealed(world, who)) return 'error/invalid'
    if (renames) item.name = name
    return 'ok/add'
  }
  const upload = uploads.get(who) ?? { id: ++world.opened, name, private: flag }
  uploads.set(who, { ...upload, size, ...(renames && { name }) })
  return 'need/upload'
}

export const isConcealed = ({ item }, who) => Boolean(item?.private) && who !== OWNER && who !== item.uploader

function abandon({ uploads }, { who }) {
  if (who === OWNER) uploads.clear()
  else uploads.delete(who)
  return 'ok/abandon'
}

/** The right bytes, to the URL of upload `id`. True if the PUT succeeds. */
export function put(world, who, id) {
  const { uploads, trash } = world
  if (uploads.get(who)?.id !== id) return world.item !== undefined
  const own = uploads.get(who)
  const { name, private: isPrivate } = uploads.get(OWNER) ?? { ...own, private: own.private || trash?.private === true }
  world.item = { name, private: isPrivate, uploader: who }
  uploads.clear()
  return true
}

function remove(world) {
  if (world.item) world.trash = { name: world.trash?.name ?? world.item.name, private: world.item.private }
  world.item = undefined
  world.uploads.clear()
}

function update(world, { name, flag }) {
  const all = world.item ? [world.item] : [...world.uploads.values()]
  for (const each of all) Object.assign(each, { name, private: flag })
  if (world.item && world.trash) world.trash.name = name
  return all.length > 0 ? 'ok/update' : 'error/not-found'
}

function restore(world) {
  const { item, trash } = world
  if (!item && !trash) return 'error/not-found'
  if (!item) {
    world.item = { ...trash, uploader: OWNER }
    world.uploads.clear()
    // It is the earliest listing again, so the next Remove records the name that it has then.
    world.trash = undefined
  } else if (trash && item.uploader !== OWNER) item.name = trash.name
  return 'ok/restore'
}

/** Each with the ability that it needs. */
export const RULES = {
  add: ['store/add', add],
  abandon: ['store/add', abandon],
  remove: ['store/remove', remove],
  update: ['account/update', update],
  restore: ['account/restore', restore],
}
