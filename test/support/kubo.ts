import { execFile } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { findProgram, needs } from './needs.ts'
import { launch } from './process.ts'

const program = process.env.KUBO_PATH ?? findProgram('ipfs')

export const hasKubo = () => needs('Kubo', program, 'micromamba install -c conda-forge kubo, or set KUBO_PATH')

/** The `overrides` for a server of the LAN DHT, whose only peers are those in `Bootstrap` and those that they know. */
export const dhtServer = (Bootstrap: string[] = []) => ({
  Bootstrap,
  Routing: { Type: 'dhtserver', DelegatedRouters: [], LoopbackAddressesOnLanDHT: true },
})

/** A Kubo with its repository in `repo`, which talks to nothing but loopback. */
export async function newKubo(repo: string, settings = {}, overrides = {}) {
  const env = { IPFS_PATH: repo, IPFS_TELEMETRY: 'off', HOME: repo }
  const ipfs = async (...args) =>
    (await promisify(execFile)(program, args, { env, encoding: 'buffer', maxBuffer: 2 ** 26 })).stdout
  // This profile listens on loopback, and has no bootstrap peers and no discovery.
  await ipfs('init', '--profile', 'test')
  const config = JSON.parse(readFileSync(join(repo, 'config'), 'utf8'))
  Object.assign(config, settings, {
    Routing: { Type: 'none', DelegatedRouters: [] },
    Gateway: { ...config.Gateway, NoFetch: true, NoDNSLink: true },
    Ipns: { DelegatedPublishers: [] },
    DNS: { Resolvers: {} },
    AutoConf: { Enabled: false },
    AutoTLS: { Enabled: false },
    AutoNAT: { ServiceMode: 'disabled' },
    Provide: { Enabled: false },
    HTTPRetrieval: { Enabled: false },
    Version: { SwarmCheckEnabled: false },
    Swarm: { DisableNatPortMap: true, RelayClient: { Enabled: false }, RelayService: { Enabled: false } },
    ...overrides,
  })
  writeFileSync(join(repo, 'config'), JSON.stringify(config))

  async function daemon() {
    const running = launch([program, 'daemon'], { env })
    await running.printed('Daemon is ready')
    const port = /Gateway server listening on \/ip4\/127\.0\.0\.1\/tcp\/(\d+)/.exec(running.output())?.[1]
    return { url: `http://127.0.0.1:${port}`, stop: () => running.signal('SIGKILL') }
  }
  /** While the daemon runs. */
  const address = async () =>
    String(await ipfs('id', '-f', '<addrs>'))
      .split('\n')
      .find((line) => line.includes('/tcp/'))
  return { ipfs, daemon, address, program, env: { IPFS_PATH: repo, IPFS_TELEMETRY: 'off' } }
}
