// The rules of Add, PUT and Remove. A state lists each account's entries by content, and is never changed in place.

export const QUOTA = 1000
export const SIZES = [200, 300, 500, 700]
export const EMPTY = [0, 1].map(() => SIZES.map(() => null))

/** Keys 0 and 1 are of account 0, keys 2 and 3 of account 1. */
const accountOf = (key: number) => key >> 1

export const total = (entries, status) =>
  entries.reduce((sum, entry) => sum + (entry?.status === status ? (entry.size ?? 0) : 0), 0)

function look(state, { key, content }) {
  const entries = state[accountOf(key)]
  const entry = entries[content]
  const free = QUOTA - total(entries, 'ok') - total(entries, 'pending')
  return {
    entry,
    free,
    /** Whether the account could take this size in place of what the entry has. */
    fits: (size) => size - (entry?.size ?? 0) <= free,
    put: (changed) => state.with(accountOf(key), entries.with(content, changed)),
  }
}

function add(state, action) {
  const { entry, free, fits, put } = look(state, action)
  const { key, content, size } = action
  const keys = [...new Set([...(entry?.keys ?? []), key])].sort()
  if (state.some((entries) => entries[content]?.status === 'ok')) {
    if (size !== undefined && size !== SIZES[content]) return [['error/invalid', state]]
    return [
      fits(SIZES[content]) ? ['ok/add', put({ keys, status: 'ok', size: SIZES[content] })] : ['error/quota', state],
    ]
  }
  if (size === undefined && entry?.overflowed && !fits(SIZES[content]))
    return [['error/quota', put({ ...entry, overflowed: false })]]
  if (!(size === undefined ? entry || free >= 1 : fits(size))) return [['error/quota', state]]
  // The keys of an account share one upload, and its URLs name it.
  if (entry && action.upload !== entry.upload) return []
  return [['need/upload', put({ keys, status: 'pending', size: size ?? entry?.size, upload: action.upload })]]
}

function remove(state, action) {
  const { entry, put } = look(state, action)
  const keys = entry?.keys.filter((key) => key !== action.key) ?? []
  return [[undefined, put(keys.length > 0 ? { ...entry, keys } : null)]]
}

function upload(state, action) {
  const { entry, fits, put } = look(state, action)
  const size = SIZES[action.content]
  const done = action.wrong ? 400 : 200
  if (entry?.status === 'ok') return [[done, state]]
  if (entry?.upload !== action.upload) return [[action.wrong ? 400 : 404, state]]
  if (fits(size)) return [[done, action.wrong ? state : put({ keys: entry.keys, status: 'ok', size })]]
  // Bytes that do not fit may be refused before anyone knows that they are wrong. The note of it follows the refusal.
  return [[413, state, { ...action, kind: 'note', answer: undefined }], ...(action.wrong ? [[400, state]] : [])]
}

function note(state, action) {
  const { entry, put } = look(state, action)
  return [[undefined, entry?.upload === action.upload ? put({ ...entry, overflowed: true }) : state]]
}

const RULES = { add, remove, upload, note }

/** Every state that the actions can leave, done one at a time in some order, if each is to get its `answer`. */
export function explain(state, actions) {
  if (actions.length === 0) return [state]
  return actions.flatMap((action, at) =>
    RULES[action.kind](state, action)
      .filter(([answer]) => answer === action.answer)
      .flatMap(([, next, ...later]) => explain(next, actions.toSpliced(at, 1, ...later))),
  )
}
