// Two small facts in localStorage. Where the browser forbids that, they last until the page is closed.
import { Observable } from '../observable.ts'

const VISIBILITY = 'carport.visibility'
const ASKED_TO_PERSIST = 'carport.asked-to-persist'

function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(localStorage)
  } catch {
    return undefined
  }
}

const readPrivate = (): boolean => withStorage((storage) => storage.getItem(VISIBILITY)) !== 'public'

/** Whether new uploads are private. */
export const privateByDefault = new Observable(readPrivate())

addEventListener('storage', () => privateByDefault.set(readPrivate()))

export function setPrivateByDefault(isPrivate: boolean): void {
  withStorage((storage) => storage.setItem(VISIBILITY, isPrivate ? 'private' : 'public'))
  privateByDefault.set(isPrivate)
}

/** Asks the browser not to evict the key. Only once for each sign-in, since Firefox puts the question to the person. */
export function askToPersist(): void {
  withStorage((storage) => {
    if (storage.getItem(ASKED_TO_PERSIST)) return
    storage.setItem(ASKED_TO_PERSIST, 'yes')
    navigator.storage.persist().catch(() => {})
  })
}

/** The next person to sign in here starts at Private. */
export function forgetPreferences(): void {
  withStorage((storage) => storage.clear())
  privateByDefault.set(true)
}
