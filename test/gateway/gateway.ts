import { request } from 'node:http'
import { inflateRawSync } from 'node:zlib'
import { CarBufferReader } from '@ipld/car'
import { testUpload } from '#test/upload'
import { carOf } from './dags.ts'

/** Always to loopback, whatever the host, and without following redirects. It answers once the headers are there. */
export function begin(url: string, { method = 'GET', headers = {} } = {}) {
  const { host, port } = new URL(url)
  const path = url.slice(url.indexOf('/', 'http://'.length))
  return new Promise((resolve, reject) => {
    request({ host: '127.0.0.1', port, path, method, headers: { host, ...headers }, agent: false }, (response) =>
      resolve(response.on('error', () => {})),
    )
      .on('error', reject)
      .end()
  })
}

/** `cut` is true if the body broke off. */
export async function ask(url: string, options = {}) {
  const response = await begin(url, options)
  const chunks = []
  await new Promise((resolve) => response.on('data', (chunk) => chunks.push(chunk)).on('close', resolve))
  const body = Buffer.concat(chunks)
  const { statusCode: status, headers, complete } = response
  return { status, headers, body, cut: !complete, text: body.length < 1e6 ? String(body) : undefined }
}

export const cidsIn = ({ body }) =>
  CarBufferReader.fromBytes(body)
    .blocks()
    .map(({ cid }) => String(cid))

/** The bytes of a zip's first entry, which must be a streamed one. */
export const firstInZip = ({ body }) =>
  inflateRawSync(body.subarray(30 + body.readUInt16LE(26) + body.readUInt16LE(28)))

export const cidsOf = (...dags) => dags.map(({ cid }) => String(cid))

/** An upload service with a user, that notes which blocks the public gateway reads. */
export async function testGateway(options = {}) {
  const app = await testUpload({ quota: 2 ** 30, ...options })
  const alice = await app.join()
  const { sources } = app.deps.index
  const [open, read, signals] = [sources.public, [], []]
  sources.public = (signal) => {
    const source = open(signal)
    signals.push(signal)
    const noting = (name) => (cids) => {
      read.push(...[cids].flat().map(String))
      return source[name](cids)
    }
    return {
      get: noting('get'),
      getMany: noting('getMany'),
      size: (cid) => source.size(cid),
      read: source.read.bind(source),
    }
  }
  const pathOf = ({ cid }, rest = '') => `${app.url}/ipfs/${cid}${rest}`
  const siteOf = ({ cid }, rest = '/') => `http://${cid}.ipfs.localhost:${new URL(app.url).port}${rest}`
  return {
    ...{ ...app, alice, read, signals, pathOf, siteOf },
    /** Stores a DAG, perhaps without some blocks. */
    async add(dag, { without = [], ...fields } = {}) {
      return { ...dag, ...(await alice.store(dag.link ? dag : carOf(dag, without), fields)) }
    },
    get: (dag, rest = '', headers = {}, method = 'GET') => ask(pathOf(dag, rest), { headers, method }),
    visit: (dag, rest = '/', options = {}) => ask(siteOf(dag, rest), options),
  }
}
