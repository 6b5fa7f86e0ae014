import { html } from 'hono/html'
import { VERIFIER_LIMITS } from '../limits.ts'
import { wordingOf } from '../purposes.ts'
import type { Confirmation } from '../schema.ts'
import type { Found } from './decide.ts'

export type Page = ReturnType<typeof html>

const EMBLEMS = {
  done: 'M5.5 12.5 10 17l8.5-9.5',
  alert: 'M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18ZM12 7.5v5.5M12 16.3v.2',
}

// The style and the script are the web app's. The pages work without either.
function page(title: string, content: Page, emblem?: keyof typeof EMBLEMS): Page {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${title} · Carport</title>
<link rel="icon" href="../icon.svg">
<link rel="stylesheet" href="../style.css">
<script type="module" src="../confirm.js"></script>
</head>
<body>
<header class="bar"><a class="brand" href="../"><img src="../icon.svg" alt="" width="28" height="28">Carport</a></header>
<main class="card">
${emblem && html`<span class="emblem ${emblem}"><svg class="icon" viewBox="0 0 24 24" width="24" height="24" aria-hidden="true"><path d="${EMBLEMS[emblem]}"/></svg></span>`}
<h1>${title}</h1>
${content}
</main>
</body>
</html>`
}

function timeOf(milliseconds: number): Page {
  const date = new Date(milliseconds)
  return html`<time datetime="${date.toISOString()}">${date.toUTCString()}</time>`
}

/** Asks for the code. The script fills it in only the first time, so a stale code costs one try and not five. */
export function questionPage({ request, confirmation }: Found, problem?: string): Page {
  const { key, as, address, purpose, target, wrongCodes } = confirmation
  const { title, effect, action, fact } = wordingOf(confirmation)
  return page(
    title,
    html`<p>${effect}</p>
<dl class="facts">
<dt>Address</dt><dd>${address}</dd>
${fact && html`<dt>${fact[0]}</dt><dd>${purpose === 'confirm/unlink' ? html`<code>${fact[1]}</code>` : fact[1]}</dd>`}
<dt>${purpose === 'access/identify' ? 'Device key' : 'Asked by'}</dt><dd><code>${key}</code></dd>
<dt>Asked</dt><dd>${timeOf(request.asked)}</dd>
</dl>
<form method="post" ${problem ? '' : html`data-with="${key}" data-as="${as}" data-purpose="${purpose}" data-target="${target}"`}>
<label for="code">The six-digit code on the device that asked</label>
<input id="code" name="code" class="code-input" inputmode="numeric" autocomplete="off" maxlength="12" required autofocus aria-describedby="advice" aria-invalid="${String(Boolean(problem))}">
<input type="hidden" name="wrong" value="${wrongCodes}">
<div id="advice">
${problem && html`<p class="problem" role="alert">${problem}</p>`}
<p class="hint">Enter it only from a screen of your own. Anyone who gives you a code is trying to get into your account.</p>
</div>
<div class="actions">
<button class="primary">${action}</button>
<button name="deny" value="1" formnovalidate>This wasn’t me</button>
</div>
</form>`,
  )
}

export function wrongCodePage(found: Found): Page {
  const left = VERIFIER_LIMITS.wrongCodes - found.confirmation.wrongCodes
  return questionPage(found, `That is not the code. You have ${left} more ${left === 1 ? 'try' : 'tries'}.`)
}

const remedyOf = (confirmation: Confirmation): Page =>
  html`<p class="hint">${wordingOf(confirmation).remedy} <a href="../">Open Carport</a></p>`

/** In the past tense: the verifier does not know what has happened to the account since. */
function historyOf(confirmation: Confirmation): Page {
  const when = confirmation.confirmed !== null && html` on ${timeOf(confirmation.confirmed)}`
  return html`This link confirmed ${wordingOf(confirmation).noun}${when}.`
}

/** What the upload service made of a confirmation. Only the answer to the confirmation itself is `fresh`. */
export function confirmedPage({ confirmation }: Found, fresh: boolean): Page {
  const { purpose, delivery, refusal } = confirmation
  // The browser that asked goes on to the web app, unless the page says something that the app would not.
  const key = purpose === 'access/identify' || purpose === 'confirm/unlink' ? confirmation.key : ''
  if (delivery === 'refused') {
    return page(
      'That did not work',
      html`<p>The code was right, but nothing was changed.</p><p class="problem">${refusal}</p>`,
      'alert',
    )
  }
  if (delivery === 'queued' || delivery === 'delayed') {
    return page(
      'Confirmed, but not done yet',
      html`<p data-confirmed="${key}">The upload service has not answered yet. Carport keeps trying for a day, even if you close this page.</p>
<p><a href="">Check again</a></p>`,
      'alert',
    )
  }
  const { doneTitle, done } = wordingOf(confirmation)
  const text = fresh ? `${done} You can close this page.` : historyOf(confirmation)
  const content = html`<p data-confirmed="${key}">${text}</p>${remedyOf(confirmation)}`
  return page(fresh ? doneTitle : 'This link has been used', content, 'done')
}

export function tooLateToDenyPage(found: Found): Page {
  const { confirmation } = found
  if (confirmation.delivery === 'refused') return confirmedPage(found, false)
  return page('It is too late to deny this', html`<p>${historyOf(confirmation)}</p>${remedyOf(confirmation)}`, 'alert')
}

const AGAIN = 'To try again, ask for a new email on the device where you began.'

const notice = (title: string, text: string): Page =>
  page(title, html`<p>${text}</p><p class="hint">${AGAIN}</p>`, 'alert')

export function deniedPage({ confirmation: { purpose, wrongCodes } }: Found): Page {
  const [title, outcome] =
    purpose === 'access/identify'
      ? ['Sign-in denied', 'The device was not let in']
      : ['Request denied', 'Nothing was changed']
  const isGuessed = wrongCodes >= VERIFIER_LIMITS.wrongCodes
  return notice(isGuessed ? 'Too many wrong codes' : title, `${outcome}, and the link no longer works.`)
}

export const cancelledPage = (): Page =>
  notice('This request was cancelled', 'The device that asked has cancelled it, and the link no longer works.')

export const expiredPage = (): Page => notice('This link has expired', 'A link is valid for an hour at most.')

export const unknownPage = (): Page =>
  notice('This link does not work', 'It has expired, or a part of it was lost when it was copied.')

export const errorPage = (message: string): Page => page('That did not work', html`<p>${message}</p>`, 'alert')
