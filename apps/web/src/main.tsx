import { render } from 'preact'
import { onOtherTab } from './session/device.ts'
import { guardPrivacy } from './session/privacy.ts'
import { refresh } from './session/session.ts'
import { readSite } from './session/site.ts'
import { App } from './views/app.tsx'
import { Insecure } from './views/sign-in/stopped.tsx'

const root = document.getElementById('app') as HTMLElement

// A file that misses its target must not replace the page.
for (const type of ['dragenter', 'dragover', 'drop'] as const) {
  addEventListener(type, (event) => event.dataTransfer?.types.includes('Files') && event.preventDefault())
}

async function start(): Promise<void> {
  if (!globalThis.crypto?.subtle) return render(<Insecure />, root)
  guardPrivacy()
  render(<App />, root)
  const home = await readSite()
  if (home) return location.replace(home)
  onOtherTab(refresh)
  document.addEventListener('visibilitychange', () => document.hidden || refresh())
  await refresh()
}

void start()
