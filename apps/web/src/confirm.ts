// The script of the verifier's confirmation pages. In the browser that asked, it fills in the code.
import { readDevice } from './session/storage.ts'

for (const time of document.querySelectorAll('time')) {
  time.textContent = new Date(time.dateTime).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long' })
}

// Without storage the page is as it would be in any other browser.
const device = await readDevice().catch(() => undefined)
const form = document.querySelector<HTMLFormElement>('form[data-with]')
const field = form?.querySelector('input')
const confirmed = document.querySelector<HTMLElement>('[data-confirmed]')?.dataset.confirmed
const pending = device?.pending

/** Whether the page is about the very request that this browser waits for. */
function isOwnRequest({ with: key, as, purpose, target }: DOMStringMap): boolean {
  if (key !== device?.did || as !== pending?.as) return false
  return pending?.unlink ? purpose === 'confirm/unlink' && target === pending.unlink : purpose === 'access/identify'
}

if (pending && form && field && isOwnRequest(form.dataset)) {
  field.value = pending.signup.code
  if (pending.unlink) form.action = '#devices'
  form.submit()
} else if (device && confirmed === device.did) {
  location.replace(location.hash === '#devices' ? '../#devices' : '../')
}
