import { once } from 'node:events'
import { get } from 'node:http'
import { createTransport } from 'nodemailer'
import { afterAll, beforeEach, describe, expect, test } from 'vitest'
import { startMailSink } from './index.ts'

const sink = await startMailSink({ inboxUrl: 'https://inbox.example.org' })
const base = `http://127.0.0.1:${sink.inboxPort}`
const transport = createTransport(`smtp://127.0.0.1:${sink.smtpPort}`)
const send = (mail = {}) =>
  transport.sendMail({ from: 'Carport <no-reply@example.org>', to: 'alice@example.org', text: 'Hello', ...mail })
const json = async (path) => (await fetch(base + path)).json()
const subjects = ({ items }) => items.map((item) => item.Content.Headers.Subject[0])

beforeEach(() => fetch(`${base}/api/v1/messages`, { method: 'DELETE' }))
afterAll(sink.stop)

describe("MailHog's API", () => {
  test('a message has its shape', async () => {
    await send({ subject: 'Hi', html: '<p>Hello</p>', bcc: 'bob@example.net' })
    const page = await json('/api/v2/messages')
    const part = (type, Body) => ({
      Headers: { 'Content-Type': [`${type}; charset=utf-8`], 'Content-Transfer-Encoding': ['7bit'] },
      Body,
      Size: expect.any(Number),
      MIME: null,
    })
    const path = (Mailbox, Domain) => ({ Relays: null, Mailbox, Domain, Params: '' })
    const [{ ID, Raw }] = page.items
    expect(page).toMatchObject({ total: 1, count: 1, start: 0 })
    expect(await json(`/api/v1/messages/${ID}`)).toEqual(page.items[0])
    expect(page.items[0]).toEqual({
      ID,
      From: path('no-reply', 'example.org'),
      To: [path('alice', 'example.org'), path('bob', 'example.net')],
      Content: {
        Headers: expect.objectContaining({ Subject: ['Hi'], 'Return-Path': ['<no-reply@example.org>'] }),
        Body: Raw.Data.slice(Raw.Data.indexOf('\r\n\r\n') + 4),
        Size: Raw.Data.length,
        MIME: null,
      },
      Created: expect.stringMatching(/^\d{4}-\d\d-\d\dT/),
      MIME: { Parts: [part('text/plain', 'Hello'), part('text/html', '<p>Hello</p>')] },
      Raw: {
        From: 'no-reply@example.org',
        To: ['alice@example.org', 'bob@example.net'],
        Data: expect.stringContaining('Subject: Hi\r\n'),
        Helo: expect.any(String),
      },
    })
  })

  test('pages come newest first', async () => {
    for (const subject of ['one', 'two', 'three']) await send({ subject })
    expect(subjects(await json('/api/v2/messages?start=-1&limit=x'))).toEqual(['three', 'two', 'one'])
    const page = await json('/api/v2/messages?start=1&limit=1')
    expect({ ...page, items: subjects(page) }).toEqual({ total: 3, count: 1, start: 1, items: ['two'] })
  })

  test('a search is by sender, recipient or content, in any letter case', async () => {
    await send({ subject: 'one', text: 'about bob' })
    await send({ subject: 'two', to: 'bob@example.org', from: 'alice@example.org' })
    expect(subjects(await json('/api/v2/search?kind=to&query=BOB@'))).toEqual(['two'])
    expect(subjects(await json('/api/v2/search?kind=from&query=carport'))).toEqual(['one'])
    expect(subjects(await json('/api/v2/search?kind=containing&query=bob'))).toEqual(['two', 'one'])
    for (const query of ['kind=to', 'kind=constructor&query=a']) {
      expect((await fetch(`${base}/api/v2/search?${query}`)).status).toBe(400)
    }
  })

  test('one message can be deleted', async () => {
    for (const subject of ['one', 'two']) await send({ subject })
    const url = `${base}/api/v1/messages/${(await json('/api/v1/messages'))[0].ID}`
    expect((await fetch(url, { method: 'DELETE' })).status).toBe(200)
    expect((await fetch(url)).status).toBe(404)
    expect(subjects(await json('/api/v2/messages'))).toEqual(['one'])
  })
})

test('a mail past 1 MiB is permanently refused, and the next is taken', async () => {
  await expect(send({ text: 'a line\n'.repeat(200_000) })).rejects.toMatchObject({ responseCode: 552 })
  await send({ subject: 'small' })
  expect(subjects(await json('/api/v2/messages'))).toEqual(['small'])
})

test('the page shows a subject as text, and serves the mail sandboxed', async () => {
  await send({ subject: '<b>Grüße</b>', text: 'Open http://127.0.0.1/confirm/abc' })
  const page = await (await fetch(base)).text()
  expect(page).toContain('<h2>&lt;b&gt;Grüße&lt;/b&gt;</h2>')
  const body = await fetch(base + page.match(/<iframe[^>]* src="([^"]+)"/)[1])
  expect(body.headers.get('content-security-policy')).toMatch(/^sandbox allow-popups allow-popups-to-escape-sandbox; /)
  expect(await body.text()).toContain('<a href="http://127.0.0.1/confirm/abc">')
})

test.each([
  [{ host: 'localhost:8025' }, 200],
  [{ host: '[::1]:8025' }, 200],
  [{ host: 'inbox.example.org', origin: 'https://inbox.example.org' }, 200],
  [{ 'sec-fetch-site': 'same-site', 'sec-fetch-dest': 'document' }, 200],
  [{ host: 'rebound.example.net:8025' }, 403],
  [{ host: '127.0.0.1.example.net' }, 403],
  [{ origin: 'https://example.net' }, 403],
  [{ origin: 'null' }, 403],
  [{ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'script' }, 403],
  [{ 'sec-fetch-site': 'same-site', 'sec-fetch-dest': 'iframe' }, 403],
])('a request with %j gets %i', async (headers, status) => {
  const [response] = await once(get(`${base}/api/v2/messages`, { headers }), 'response')
  expect(response.resume().statusCode).toBe(status)
  expect(response.headers['access-control-allow-origin']).toBeUndefined()
})
