import { describe, expect, test } from 'vitest'
import { connect, generateKey, webCryptoSigner } from '#client'
import { linkOfCar, randomCar } from '#test/cars'
import { hasChromium } from '#test/needs'
import { otherThan } from '#test/verifier'
import {
  alertOf,
  button,
  file,
  heading,
  look,
  newAddress,
  row,
  skipPauses,
  store,
  stored,
  told,
  useSite,
} from './browser.ts'

const P256 = { name: 'ECDSA', namedCurve: 'P-256' }

describe.runIf(hasChromium())('signing in', () => {
  const site = useSite()
  const codeField = (page) => page.getByLabel('six-digit code')

  test('an address and a click sign in; a CAR is stored under its CID; the key outlives a reload', async () => {
    const address = newAddress()
    const page = await site.open()
    await heading(page, 'Sign in to Carport')
    await look(page, 'sign-in')
    expect(await button(page, 'Sign in with a wallet').count()).toBe(0)
    const { code } = await site.ask(page, address)
    await look(page, 'waiting')

    const opened = (click) => Promise.all([page.context().waitForEvent('page'), click]).then(([tab]) => tab)
    const inbox = await opened(page.getByRole('link', { name: 'Open the inbox' }).click())
    const link = inbox.frameLocator('iframe').getByRole('link', { name: 'Confirm sign-in' })
    await link.waitFor()
    await look(inbox, 'inbox')
    const urls = []
    page.context().on('request', (request) => urls.push(request.url()))
    const tab = await opened(link.click())
    await Promise.all([heading(tab, 'Files'), heading(page, 'Files')])
    expect(urls.filter((url) => url.includes(code))).toEqual([])
    expect(await page.context().cookies()).toEqual([])
    await page.getByText('Nothing is stored yet').waitFor()
    expect(await page.getByRole('radio', { name: 'Private' }).isChecked()).toBe(true)
    await look(page, 'empty')

    const car = randomCar()
    await page.getByRole('radio', { name: 'Public' }).check()
    await store(page, file('first.car', car))
    const read = await fetch(`${site.stack.uploadUrl}/car/${linkOfCar(car)}`)
    expect(new Uint8Array(await read.arrayBuffer())).toEqual(new Uint8Array(car))

    const before = await stored(page)
    expect(before).toEqual({ version: 1, did: expect.stringMatching(/^did:key:/), exported: 'InvalidAccessError' })
    await page.reload()
    await row(page, 'first.car').waitFor()
    expect(await stored(page)).toEqual(before)
  })

  test('the waiting screen survives a reload; a resend keeps the code, and the first link stays good', async () => {
    const [page, address] = [await site.open(), newAddress()]
    const { code, link } = await site.ask(page, address)
    await page.reload()
    await button(page, 'Send again').click()
    await told(page, 'Another email is on its way')
    expect(await site.stack.mails(address, 2)).toHaveLength(2)
    expect(await page.getByText(/^\d{6}$/).innerText()).toBe(code)
    await page.goto(link)
    await heading(page, 'Files')
  })

  test('in another browser the link asks for the code, and only the first one is signed in', async () => {
    const page = await site.open()
    const { code, link } = await site.ask(page, newAddress())
    const other = await site.open(link)
    await other.getByText((await stored(page)).did).waitFor()
    await look(other, 'confirm')
    await codeField(other).fill(otherThan(code))
    await other.keyboard.press('Enter')
    expect(await alertOf(other)).toBe('That is not the code. You have 4 more tries.')
    await look(other, 'confirm-wrong')
    await codeField(other).fill(code)
    await other.keyboard.press('Enter')
    await Promise.all([heading(other, 'Sign-in confirmed'), heading(page, 'Files')])
    await look(other, 'confirm-done')
    await other.goto(site.stack.verifierUrl)
    await heading(other, 'Sign in to Carport')
  })

  test('the page sends its code for no other key, and Change address ends the first link', async () => {
    const [page, typo, address] = [await site.open(), newAddress('typo'), newAddress()]
    const { link: abandoned } = await site.ask(page, typo)
    await button(page, 'Change address').click()
    expect(await page.getByLabel('Email address').inputValue()).toBe(typo)
    await site.ask(page, address)
    const stranger = await connect({ url: site.stack.verifierUrl, key: await generateKey() })
    await stranger.signup(address)

    const posts = []
    page.on('request', (request) => request.method() === 'POST' && posts.push(request.url()))
    await page.goto((await site.stack.mails(address, 2))[1].link)
    // A module's import resolves when it has run to its end.
    await page.evaluate('import("/confirm.js")')
    expect(await codeField(page).inputValue()).toBe('')
    await page.goto(abandoned)
    await heading(page, 'This request was cancelled')
    expect(posts).toEqual([])
  })

  test('a denied request says so on both sides, also after a reload, and a new email works', async () => {
    const [page, address] = [await site.open(), newAddress()]
    const other = await site.open((await site.ask(page, address)).link)
    await button(other, 'This wasn’t me').click()
    await Promise.all([heading(other, 'Sign-in denied'), heading(page, 'The request was denied')])
    await look(other, 'confirm-denied')
    await look(page, 'denied')
    await page.reload()
    await button(page, 'Send a new email').click()
    await heading(page, 'Check your email')
    await page.goto((await site.stack.mails(address, 2))[1].link)
    await heading(page, 'Files')
  })

  test('an expired link and a refused email each say what to do next', async () => {
    const [page, address] = [await site.open(), newAddress()]
    const { link } = await site.ask(page, address)
    for (const table of ['verifier.requests', 'verifier.signups']) {
      await site.sql`update ${site.sql(table)} set expires = ${Date.now()} where address = ${address}`
    }
    await heading(page, 'The link has expired')
    await look(page, 'expired')
    const other = await site.open(link)
    await heading(other, 'This link has expired')
    await look(other, 'confirm-expired')
    await other.goto(link.slice(0, -3))
    await heading(other, 'This link does not work')
    await look(other, 'confirm-unknown')

    await button(page, 'Send a new email').click()
    await heading(page, 'Check your email')
    await site.sql`update verifier.signups set state = 'undeliverable' where address = ${address}`
    await page.getByText('Check the address for typos').waitFor()
    await look(page, 'undeliverable')
  })

  test('an email that the mail server delays is not called sent', async () => {
    const [page, address] = [await site.open(), newAddress()]
    await site.ask(page, address)
    await page.getByText('We sent a link').waitFor()
    await site.sql`update verifier.requests set mail = 'delayed' where address = ${address}`
    expect(await alertOf(page)).toContain('has not accepted the email yet')
    expect(await page.getByText('We sent a link').count()).toBe(0)
    await look(page, 'mail-delayed')
  })

  test('a slow clock is not called an expired link', async () => {
    const page = await site.open(undefined, {}, () => {
      const { now } = Date
      Date.now = () => now() - 3 * 3_600_000
    })
    const { code, link } = await site.ask(page, newAddress())
    await fetch(link, { method: 'POST', body: new URLSearchParams({ code }) })
    await page.getByText('The clock of this device seems to be wrong').waitFor()
  })

  test('a mistyped address and one email too many are explained', async () => {
    const [page, address] = [await site.open(), newAddress()]
    await page.getByLabel('Email address').fill('alice.example.org')
    await button(page, 'Email me a link').click()
    expect(await alertOf(page)).toBe('Enter an email address, such as name@example.org.')
    await look(page, 'sign-in-invalid')
    await page.getByLabel('Email address').fill('alice@example..org')
    await page.keyboard.press('Enter')
    await page.getByRole('alert').getByText('the part after the @ is not a domain name').waitFor()

    await site.ask(page, address)
    const elsewhere = await connect({ url: site.stack.verifierUrl, key: await generateKey() })
    for (let count = 1; count < 5; count++) await elsewhere.signup(address)
    await button(page, 'Send again').click()
    expect(await alertOf(page)).toMatch(/asked for\. Try again in (59|60) minutes/)
    await look(page, 'rate-limited')
  })

  test('a browser that was closed while the code was typed elsewhere is signed in when it is back', async () => {
    const [page, address] = [await site.open(), newAddress()]
    const { code, link } = await site.ask(page, address)
    await page.goto('about:blank')
    await fetch(link, { method: 'POST', body: new URLSearchParams({ code }) })
    await expect
      .poll(() => site.sql`select from upload.accounts where identity = ${`mailto:${address}`}`)
      .toHaveLength(1)
    // As after a day, when the verifier has forgotten the request.
    await site.sql`delete from verifier.signups where address = ${address}`
    await page.goto(site.stack.verifierUrl)
    await heading(page, 'Files')
  })

  test('an address with characters that a URL escapes needs no code either', async () => {
    const { page, address } = await site.signIn({ address: newAddress("o'b+%41?#&") })
    await page.getByText(address).waitFor()
  })

  test('localhost leads to the address that the links have', async () => {
    const page = await site.open(site.stack.verifierUrl.replace('127.0.0.1', 'localhost'))
    await heading(page, 'Sign in to Carport')
    expect(page.url()).toBe(`${site.stack.verifierUrl}/`)
  })

  test('plain HTTP beyond localhost is explained, and a link opened there still takes the code', async () => {
    const insecure = (url) => url.replace('127.0.0.1', 'carport.test')
    const page = await site.open(insecure(site.stack.verifierUrl))
    await heading(page, 'This page needs a secure address')
    await look(page, 'insecure')
    const { code, link } = await site.ask(await site.open(), newAddress())
    await page.goto(insecure(link))
    await codeField(page).fill(code)
    await button(page, 'Confirm').click()
    await heading(page, 'Sign-in confirmed')
  })

  test('without JavaScript the app says so, and the confirmation page works', async () => {
    const { code, link } = await site.ask(await site.open(), newAddress())
    const page = await site.open(undefined, { javaScriptEnabled: false })
    await heading(page, 'Carport needs JavaScript')
    await page.goto(link)
    await codeField(page).fill(code)
    await button(page, 'Confirm').click()
    await heading(page, 'Sign-in confirmed')
  })

  test('storage that is forbidden is explained, and that of a later release is left alone', async () => {
    const forbidden = await site.open(undefined, {}, () => {
      indexedDB.open = () => {
        throw new DOMException('', 'SecurityError')
      }
    })
    await forbidden.getByText('Allow cookies and site data').waitFor()
    await look(forbidden, 'no-storage')

    const { page } = await site.signIn()
    const { did } = await stored(page)
    await page.evaluate(
      () =>
        new Promise((resolve) => {
          indexedDB.open('carport', 2).onsuccess = ({ target }) => resolve(target.result.close())
        }),
    )
    await page.reload()
    await page.getByText('A newer version of Carport').waitFor()
    expect(await stored(page)).toMatchObject({ version: 2, did })
  })

  test('the record of the first release opens, while its email is awaited and afterwards', async () => {
    const [page, address] = [await site.open(`${site.stack.verifierUrl}/health`), newAddress()]
    const pair = await crypto.subtle.generateKey(P256, true, ['sign', 'verify'])
    const client = await connect({ url: site.stack.verifierUrl, key: await webCryptoSigner(pair) })
    const { email, code, poll, expires } = await client.signup(address)
    // Spelled out, so that it stays what that release wrote whatever the app's own types become.
    const pending = { signup: { version: 1, email, did: client.did, code, poll, expires }, as: `mailto:${address}` }
    await page.evaluate(
      async ([{ d, ...open }, algorithm, record]) => {
        const privateKey = await crypto.subtle.importKey('jwk', { ...open, d }, algorithm, false, ['sign'])
        const publicKey = await crypto.subtle.importKey('jwk', { ...open, key_ops: ['verify'] }, algorithm, true, [
          'verify',
        ])
        const request = indexedDB.open('carport', 1)
        request.onupgradeneeded = () =>
          request.result.createObjectStore('device').put({ ...record, keys: { privateKey, publicKey } }, 'this')
        await new Promise((resolve) => request.addEventListener('success', resolve))
        request.result.close()
      },
      [await crypto.subtle.exportKey('jwk', pair.privateKey), P256, { did: client.did, pending }],
    )
    await page.goto(site.stack.verifierUrl)
    await page.getByText(code).waitFor()
    await page.goto((await site.stack.mails(address))[0].link)
    await heading(page, 'Files')
    await client.add(new File(['Dear all'], 'letter.txt'))
    await page.reload()
    await row(page, 'letter.txt').getByText('Public').waitFor()
    expect(await stored(page)).toMatchObject({ version: 1, did: client.did })
  })

  test('the browser is asked to keep the key, once', async () => {
    const script = () => {
      // A new tab is blank at first, and has none.
      if (!navigator.storage) return
      navigator.storage.persist = async () => {
        sessionStorage.asked = Number(sessionStorage.asked ?? 0) + 1
        return false
      }
    }
    const { page } = await site.signIn({ script })
    await page.getByText('Nothing is stored yet').waitFor()
    await page.reload()
    await page.getByText('Nothing is stored yet').waitFor()
    expect(await page.evaluate(() => sessionStorage.asked)).toBe('1')
  })

  test('the policy allows nothing but the page’s own files and the service', async () => {
    const policy = (await fetch(site.stack.verifierUrl)).headers.get('content-security-policy')
    expect(policy.split('; ').sort()).toEqual([
      "base-uri 'none'",
      `connect-src 'self' ${site.stack.verifierUrl} ${site.stack.uploadUrl}`,
      "default-src 'none'",
      "form-action 'none'",
      "frame-ancestors 'none'",
      `frame-src ${site.stack.uploadUrl}`,
      `img-src 'self' ${site.stack.uploadUrl}`,
      `media-src ${site.stack.uploadUrl}`,
      "require-trusted-types-for 'script'",
      "script-src 'self'",
      "style-src 'self'",
      "trusted-types 'none'",
    ])
  })

  test('the waiting screen outlasts an outage', async () => {
    const page = await site.open()
    const { code, link } = await site.ask(page, newAddress())
    await skipPauses(page)
    await site.stack.stop()
    expect(await alertOf(page)).toContain('This page keeps trying')
    await site.stack.start()
    await fetch(link, { method: 'POST', body: new URLSearchParams({ code }) })
    await heading(page, 'Files')
  })
})
