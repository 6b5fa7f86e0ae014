// The script of the verifier's confirmation pages. In the browser that began the sign-in, the click is all it takes.
import { readDevice } from './session/storage.ts'

for (const time of document.querySelectorAll('time')) {
  time.textContent = new Date(time.dateTime).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long' })
}

// Without storage the page is as it would be in any other browser.
const device = await readDevice().catch(() => undefined)
const form = document.querySelector<HTMLFormElement>('form[data-with]')
const field = form?.querySelector('input')
const confirmed = document.querySelector<HTMLElement>('[data-confirmed]')?.dataset.confirmed

if (device?.pending && field && form?.dataset.with === device.did && form.dataset.as === device.pending.as) {
  field.value = device.pending.signup.code
  if (device.pending.unlink) form.action = '#devices'
  form.submit()
} else if (device && confirmed === device.did) {
  location.replace(location.hash === '#devices' ? '../#devices' : '../')
}
