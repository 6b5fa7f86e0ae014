// A sign-out ends the uploads of every tab, so each upload holds a Web Lock that all tabs can see.
const LOCK = 'carport.uploading'

export const whileUploading = <T>(upload: () => Promise<T>): Promise<T> =>
  navigator.locks.request(LOCK, { mode: 'shared' }, upload) as Promise<T>

export async function isUploading(): Promise<boolean> {
  const { held = [] } = await navigator.locks.query()
  return held.some(({ name }) => name === LOCK)
}
