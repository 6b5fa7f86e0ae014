import { onTestFinished } from 'vitest'
import { newProject } from '#test/projects'
import { startResolver } from '#test/resolver'
import { testUpload } from '#test/upload'
import { ask } from './gateway.ts'

/** An upload service with a DNS server of its own, and a user whose public project `blog` has these files. */
export async function testSite(files = { 'index.html': 'home' }, options = {}) {
  const dns = await startResolver()
  onTestFinished(dns.stop)
  const app = await testUpload({ quota: 2 ** 30, dnsServers: [dns.address], ...options })
  const { port } = new URL(app.url)
  const onHost = (host, path = '/', headers = {}, method = 'GET') =>
    ask(`http://${host}:${port}${path}`, { headers, method })

  async function publish(user, name, tree = { 'index.html': name }) {
    const project = await newProject(user, { name, private: false })
    await project.push(tree)
    const addHost = (host) => project.run('domain/add', { host })
    return {
      ...project,
      addHost,
      /** Sets the DNSLink record first. */
      addDomain(host) {
        dns.txt.set(`_dnslink.${host}`, `dnslink=/ipns/${project.id}`)
        return addHost(host)
      },
      hosts: async () => (await project.run('domain/list')).items,
      visit: (path = '/', headers = {}, method = 'GET') =>
        onHost(`${project.id}.ipns.localhost`, path, headers, method),
    }
  }
  const alice = await app.join()
  const check = async (host) => (await fetch(`${app.url}/api/domains/check?domain=${host}`)).status
  return { ...app, dns, port, alice, onHost, publish, check, blog: await publish(alice, 'blog', files) }
}
