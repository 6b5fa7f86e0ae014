// What each scope reaches, for one content in one account. Each rule changes the world and gives the answer to expect.

export const OWNER = 'owner'

/** Each token's parent and scope. `ann` asks for more than her parent has, and so reaches what that does. */
export const TOKENS = {
  plain: { parent: OWNER, scope: undefined },
  whole: { parent: OWNER, scope: 'account' },
  backend: { parent: OWNER, scope: 'own' },
  ann: { parent: 'backend', scope: 'account' },
  bob: { parent: 'backend', scope: 'own' },
  carol: { parent: 'whole', scope: 'own' },
}

const lineage = (who) => (who === OWNER ? [] : [who, ...lineage(TOKENS[who].parent)])
const anchorOf = (who) => lineage(who).find((each) => TOKENS[each].scope === 'own')
const under = (anchor, all) => [...all].filter((who) => lineage(who).includes(anchor))

/** `item` and `trash` are `{private, adders}`, and the values of `uploads` are `{id, private}`. */
export const newWorld = () => ({ item: undefined, trash: undefined, uploads: new Map(), opened: 0 })

export const reaches = ({ item }, who) =>
  Boolean(item && (!anchorOf(who) || under(anchorOf(who), item.adders).length > 0))

function add(world, who, flag) {
  const { item, uploads } = world
  if (flag && (item ? [item] : [uploads.get(OWNER), uploads.get(who)]).some((each) => each?.private === false)) {
    return 'error/conflict'
  }
  if (reaches(world, who) || item?.private === false) {
    uploads.delete(who)
    item.adders.add(who)
    return 'ok/add'
  }
  if (!uploads.has(who)) uploads.set(who, { id: ++world.opened, private: flag })
  return 'need/upload'
}

function setItem(world, item) {
  world.item = item
  for (const who of [...world.uploads.keys()].filter((each) => !anchorOf(each))) {
    item.adders.add(who)
    world.uploads.delete(who)
  }
}

/** The right bytes, to the URL of upload `id`. True if the PUT succeeds. */
export function put(world, who, id) {
  const { uploads, trash } = world
  const upload = uploads.get(who)
  if (upload?.id !== id) return world.item !== undefined
  const isPrivate = uploads.get(OWNER)?.private ?? (upload.private || trash?.private === true)
  uploads.delete(who)
  if (world.item) world.item.adders.add(who)
  else setItem(world, { private: isPrivate, adders: new Set([who]) })
  return true
}

function remove(world, who) {
  const [{ item, uploads, trash }, anchor] = [world, anchorOf(who)]
  for (const each of anchor ? under(anchor, uploads.keys()) : [...uploads.keys()]) uploads.delete(each)
  if (!item) return
  const leaving = anchor ? under(anchor, item.adders) : [...item.adders]
  if (leaving.length < item.adders.size) for (const each of leaving) item.adders.delete(each)
  else
    Object.assign(world, {
      item: undefined,
      trash: { ...item, adders: new Set([...(trash?.adders ?? []), ...leaving]) },
    })
}

/** Only the owner restores, and only what is not held. */
function restore(world) {
  if (!world.trash) return 'error/not-found'
  setItem(world, world.trash)
  world.trash = undefined
  return 'ok/restore'
}

export const RULES = { add, remove, restore }
