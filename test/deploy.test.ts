// The production Compose project, with real Caddy and Postgres but no Docker engine.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { request } from 'node:https'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { startMailSink } from '#mail-sink'
import { settingNames } from '#server'
import { makeCertificate } from '#test/certificate'
import { composeProject, hasCompose, mountsOf, readServices } from '#test/compose'
import { freshDatabaseUrl } from '#test/database'
import { findProgram, needs } from '#test/needs'
import { query } from '#test/operator'
import { freePorts } from '#test/ports'
import { builtCommand, launch, run } from '#test/process'
import { startResolver } from '#test/resolver'
import { scratchFolder } from '#test/scratch'
import { readMails } from '#test/stack'

const caddyPath = process.env.CADDY_PATH ?? findProgram('caddy')
const possible =
  hasCompose() &&
  needs('Caddy', caddyPath, 'micromamba create -p DIR -c conda-forge caddy, and set CADDY_PATH') &&
  needs('psql', findProgram('psql'), 'apt-get install postgresql-client')

describe.runIf(possible)('deploy/docker-compose.yml', () => {
  const [folder, home] = [join(scratchFolder(), 'deploy'), scratchFolder()]
  const authorities = join(home, 'authorities.pem')
  const clientEnv = {
    ...{ NODE_EXTRA_CA_CERTS: authorities, NO_PROXY: '*', no_proxy: '*' },
    NODE_OPTIONS: `--import=${new URL('support/loopback-names.js', import.meta.url)}`,
  }
  let services: object
  let project: ReturnType<typeof composeProject>
  let sink: Awaited<ReturnType<typeof startMailSink>>
  let caddy: ReturnType<typeof launch>
  let dns: Awaited<ReturnType<typeof startResolver>>
  let database: URL
  let web: string
  let shared: string

  /** Caddy's own CA stands in for ACME, and is installed nowhere. */
  async function startCaddy(httpPort, httpsPort) {
    const { inside, options } = project.container('caddy')
    const local = ['local_certs', 'skip_install_trust', 'default_bind 127.0.0.1', `storage file_system ${home}/caddy`]
    const added = [...local, `http_port ${httpPort}`, `https_port ${httpsPort}`].join('\n')
    const file = inside('/etc/caddy/Caddyfile')
    writeFileSync(file, readFileSync(file, 'utf8').replace('admin off', `admin off\n${added}`))
    const env = { ...options.env, XDG_CONFIG_HOME: home, XDG_DATA_HOME: home, NO_PROXY: '*' }
    caddy = launch([caddyPath, 'run', '--config', file], { env })
    await caddy.printed('serving initial configuration')
    await vi.waitUntil(() => caddy.output().match(/certificate obtained successfully/g)?.length === 3, 60_000)
    const roots = [`${home}/caddy/pki/authorities/local/root.crt`, `${folder}/certs/gateway.crt`]
    writeFileSync(authorities, Buffer.concat(roots.map((path) => readFileSync(path))))
  }

  async function ask(url, { body = undefined, ...options } = {}) {
    const { host, hostname: servername } = new URL(url)
    const tls = { hostname: '127.0.0.1', servername, ca: readFileSync(authorities), agent: false }
    const sent = request(url, { ...tls, ...options, headers: { host, ...options.headers } })
    const [response] = await once(sent.end(body), 'response')
    return { status: response.statusCode, headers: response.headers, body: await buffer(response) }
  }

  async function carport(...args) {
    const env = { ...clientEnv, HOME: home, XDG_CONFIG_HOME: home, CARPORT_SERVICE: web }
    return launch([process.execPath, await builtCommand(), ...args], { cwd: home, env })
  }
  async function json(...args) {
    const { ended, output } = await carport(...args, '--json')
    expect(await ended, output()).toBe(0)
    return JSON.parse(/^\{.*/m.exec(output())[0])
  }

  async function up() {
    await project.finish('init')
    await Promise.all(['upload', 'verifier'].map((name) => project.start(name).printed('Carport is ready')))
  }

  beforeAll(async () => {
    const [http, https, upload, verifier, ...metrics] = await freePorts(6)
    sink = await startMailSink()
    dns = await startResolver()
    database = new URL(await freshDatabaseUrl())
    web = `https://files.test:${https}`
    cpSync('deploy', folder, { recursive: true, filter: (path) => !/\.env$|certs$/.test(path) })
    mkdirSync(join(folder, 'certs'))
    await makeCertificate(join(folder, 'certs'), 'gateway', 'DNS:*.ipfs.content.test', 'DNS:*.ipns.content.test')
    const settings = {
      ...{ VERIFIER_HOST: `files.test:${https}`, UPLOAD_HOST: `upload.files.test:${https}` },
      ...{
        SMTP_HOST: '127.0.0.1',
        SMTP_PORT: sink.smtpPort,
        CARPORT_PART_BYTES: '5MiB',
        CARPORT_DNS_SERVERS: dns.address,
      },
      ...{ GATEWAY_HOST: `content.test:${https}`, COMPOSE_FILE: 'docker-compose.yml:docker-compose.gateway.yml' },
    }
    writeFileSync(
      join(folder, '.env'),
      Object.entries(settings)
        .map((pair) => `${pair.join('=')}\n`)
        .join(''),
    )
    services = await readServices(folder)

    // test/docker.test.ts covers the Dockerfile. Here the image is this checkout's build.
    const root = scratchFolder()
    symlinkSync(await builtCommand(), join(root, 'carport'))
    const image = { root, workdir: '/', entrypoint: ['carport'], env: { PATH: ':$PATH', CARPORT_DATA_DIR: '/data' } }
    const places = {
      ...{ 'upload:8787': `127.0.0.1:${upload}`, 'verifier:8788': `127.0.0.1:${verifier}`, '0.0.0.0': '127.0.0.1' },
      ...{ 'postgres:5432/carport': database.host + database.pathname, 9464: metrics[0], 9465: metrics[1] },
      '172.16.0.0/12': '127.0.0.1',
    }
    const onLoopback = (text) =>
      text.replace(/^946\d$|^0\.0\.0\.0$|172\.16\.0\.0\/12|\w+:(878\d$|5432\/carport)/, (place) => places[place])
    const ports = { CARPORT_UPLOAD_PORT: upload, CARPORT_VERIFIER_PORT: verifier }
    project = composeProject(services, image, onLoopback, { ...ports, ...clientEnv })

    await project.finish('passwords')
    const { inside, options } = project.container('postgres')
    await run(['psql', '-X', database.href, '-f', inside('/docker-entrypoint-initdb.d/roles.sql')], options)
    await startCaddy(http, https)
    // As before a restore: the tables that the operator's role makes must serve the apps.
    await project.finish('admin', ['check', 'database'])
    await up()
  })
  afterAll(() => Promise.all([project?.down(), caddy?.signal('SIGKILL'), sink?.stop(), dns?.stop()]))

  test("the gateway's bare domain redirects to a CID's own origin", async () => {
    const host = `content.test:${new URL(web).port}`
    const { headers } = await ask(`https://${host}/ipfs/bafkqaaa`)
    expect(headers.location).toBe(`https://bafkqaaa.ipfs.${host}/`)
  })

  test('an invitation is mailed, though each app has only its own schema', async () => {
    await project.finish('admin', ['invite', 'guest@example.org'])
    expect((await readMails(`http://127.0.0.1:${sink.inboxPort}`, 'guest@example.org'))[0].text).toContain('invited')
  })

  test('only Caddy is public, there is no sink, and each app has only its own secrets', () => {
    const isPublic = ({ ports = [] }) => ports.some((port) => (port.host_ip ?? port.split(':')[0]) !== '127.0.0.1')
    expect(Object.keys(services).filter((name) => isPublic(services[name]))).toEqual(['caddy'])
    expect(services).not.toHaveProperty('sink')
    const sources = (name) => mountsOf(services[name]).map(([source]) => source)
    expect(sources('upload').sort()).toEqual(['blobs', 'upload-keys', 'upload-password'])
    expect(sources('verifier').sort()).toEqual(['verifier-keys', 'verifier-password'])
    const passed = ['upload', 'verifier', 'admin'].flatMap((name) => Object.keys(services[name].environment))
    expect([...settingNames(), 'PGPASSFILE']).toEqual(expect.arrayContaining(passed))
  })

  test.each([
    ['upload', 'verifier'],
    ['verifier', 'upload'],
  ])("the role of %s cannot reach the other app's tables, or make any outside its own", async (own, other) => {
    // A later start keeps the passwords.
    await project.finish('passwords')
    const password = readFileSync(join(project.volumes, `${own}-password/pgpass`), 'utf8')
      .trim()
      .split(':')[4]
    const { href } = Object.assign(new URL(database), { username: `carport_${own}`, password })
    expect(await query(href, `select from ${own}.migrations`)).not.toEqual([])
    for (const statement of [
      `select from ${other}.migrations`,
      `set role carport_${other}`,
      ...['create table public.t ()', `create table ${other}.t ()`, 'create schema s'],
    ]) {
      await expect(query(href, statement), statement).rejects.toThrow('permission denied')
    }
  })

  test('a newcomer signs up, uploads in parts, and shares what is private', async () => {
    const login = await carport('login', 'alice@example.org')
    const code = await vi.waitUntil(() => /^ +(\d{6})$/m.exec(login.output())?.[1], 60_000)
    const [{ link: confirm }] = await readMails(`http://127.0.0.1:${sink.inboxPort}`, 'alice@example.org')
    const headers = { 'content-type': 'application/x-www-form-urlencoded', 'x-forwarded-for': '192.0.2.1' }
    expect(await ask(confirm, { method: 'POST', headers, body: `code=${code}` })).toMatchObject({ status: 200 })
    expect(await login.ended, login.output()).toBe(0)

    const bytes = randomBytes(11 * 2 ** 20)
    writeFileSync(join(home, 'large.bin'), bytes)
    const { link } = await json('add', '--private', 'large.bin')
    const metrics = await (
      await fetch(`http://127.0.0.1:${project.container('upload').options.env.CARPORT_METRICS_PORT}/metrics`)
    ).text()
    expect(metrics).toMatch(/^carport_upload_http_request_seconds_count\{route="PUT [^"]+",status="200"\} 3$/m)
    for (const [name] of readFileSync('deploy/alerts.yml', 'utf8').matchAll(/carport_upload_\w+/g)) {
      expect(metrics).toContain(name)
    }
    shared = (await json('share', link)).url
    expect((await ask(shared)).body.equals(bytes)).toBe(true)
    expect(await ask(new URL(`/car/${link}`, shared))).toMatchObject({ status: 404 })
  })

  test('a public page opens on an origin of its own, where nothing else of the service is', async () => {
    writeFileSync(join(home, 'page.html'), '<h1>Hello</h1>')
    const { root } = await json('add', 'page.html')
    const origin = web.replace('files', `${root}.ipfs.content`)
    expect(String((await ask(`${origin}/page.html`)).body)).toBe('<h1>Hello</h1>')
    expect(await ask(`${origin}/info`)).toMatchObject({ status: 404 })
  })

  test("a project's hosts get their certificates on demand, and no other host gets one", async () => {
    mkdirSync(join(home, 'dist'))
    writeFileSync(join(home, 'dist/index.html'), '<h1>Blog</h1>')
    const { id } = await json('push', 'dist', 'blog', '--public')
    const domain = `https://www.example.test:${new URL(web).port}/`
    await expect(ask(domain)).rejects.toThrow('tlsv1 alert internal error')

    dns.txt.set('_dnslink.www.example.test', `dnslink=/ipns/${id}`)
    expect(await json('project', 'domain', 'add', 'blog', 'www.example.test')).toMatchObject({ url: domain })
    const label = await json('project', 'domain', 'add', 'blog', 'blog')
    for (const url of [domain, label.url, web.replace('files', `${id}.ipns.content`)]) {
      expect(String((await ask(url)).body), url).toBe('<h1>Blog</h1>')
    }
    expect(await ask(`${domain}info`)).toMatchObject({ status: 404 })
  })

  test("the manual's operator commands work, and the backup restores into new volumes", async () => {
    const commands = [...readFileSync('docs/docker.md', 'utf8').matchAll(/^docker compose run --rm admin ([^#\n]*)/gm)]
    const words = commands.map(([, line]) => line.trim().split(' '))
    const restore = words.find(([name]) => name === 'restore')
    for (const command of words.filter((command) => command !== restore)) await project.finish('admin', command)

    await project.down()
    for (const app of ['upload', 'verifier']) {
      await query(database.href, `drop schema ${app} cascade; create schema ${app} authorization carport_${app}`)
    }
    await run(['find', 'blobs', 'upload-keys', 'verifier-keys', '-mindepth', '1', '-delete'], { cwd: project.volumes })
    await project.finish('admin', restore)
    await up()
    expect((await ask(shared)).body.equals(readFileSync(join(home, 'large.bin')))).toBe(true)
    const record = await ask(`https://www.example.test:${new URL(web).port}/?format=ipns-record`)
    expect(record.headers['content-type']).toBe('application/vnd.ipfs.ipns-record')
  })

  test('members, a change of address, a deletion and a transfer work across the two apps', async () => {
    const mail = async (address, nth) => (await readMails(`http://127.0.0.1:${sink.inboxPort}`, address, nth))[nth - 1]
    async function confirmed(args, ...mails) {
      const { output, ended } = await carport(...args)
      const body = `code=${await vi.waitUntil(() => /^ +(\d{6})$/m.exec(output())?.[1], 60_000)}`
      for (const [address, nth] of mails) await ask((await mail(address, nth)).link, { method: 'POST', body })
      expect(await ended, output()).toBe(0)
    }
    await json('project', 'member', 'add', 'blog', 'bob@example.org')
    expect((await mail('bob@example.org', 1)).text).toContain('"blog"')
    await confirmed(['account', 'email', 'new@example.org'], ['alice@example.org', 2], ['new@example.org', 1])
    expect((await mail('alice@example.org', 3)).text).toContain('--undo')
    await confirmed(['account', 'delete'], ['new@example.org', 2])
    const site = `https://www.example.test:${new URL(web).port}/`
    const blog = async () => (await ask(site)).status
    expect([await blog(), (await ask(shared)).status]).toEqual([404, 404])

    await json('logout')
    await confirmed(['login', 'bob@example.org'], ['bob@example.org', 2])
    await project.finish('admin', ['transfer', 'new@example.org', 'bob@example.org', '--yes'])
    expect(await blog()).toBe(200)
  })

  test('Caddy logs a request that fails, without its path or its token', async () => {
    await project.down()
    const headers = { authorization: 'Bearer hunter2', referer: shared }
    expect(await ask(shared, { headers })).toMatchObject({ status: 502 })
    await caddy.printed('"status":502')
    for (const secret of [new URL(shared).pathname.split('/')[2], 'hunter2'])
      expect(caddy.output()).not.toContain(secret)
  })
})
