import { existsSync, mkdirSync, readdirSync, statSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect } from 'vitest'
import { parse } from 'yaml'
import type { Image } from './dockerfile.ts'
import { findProgram, needs } from './needs.ts'
import { launch, run } from './process.ts'
import { scratchFolder } from './scratch.ts'

export const hasCompose = () => needs('docker-compose', findProgram('docker-compose'), 'apt-get install docker-compose')

/** The services of the Compose project in `cwd`, as docker-compose reads them. */
export async function readServices(cwd: string, env = {}) {
  return parse(await run(['docker-compose', '--profile', 'admin', 'config'], { cwd, env })).services
}

/** Source and target of each of a service's mounts. An anonymous volume has no source. */
export const mountsOf = ({ volumes = [] }) =>
  volumes.map((mount) => (mount.split ? mount.split(':') : [mount.source, mount.target])).filter(([a, b]) => a && b)

/** With the time of each folder's last change, and without following links. */
const filesIn = (folder: string) => [
  statSync(folder).mtimeMs,
  ...readdirSync(folder, { withFileTypes: true }).map((entry) => [
    entry.name,
    entry.isDirectory() && filesIn(join(folder, entry.name)),
  ]),
]

/**
 * Runs services without an engine. A container is a folder in which only its own volumes appear, and `onLoopback`
 * rewrites the addresses in its settings.
 */
export function composeProject(services, image: Image, onLoopback: (text: string) => string, env = {}) {
  const volumes = scratchFolder()
  const started = []

  function container(name: string) {
    const root = scratchFolder()
    for (const [source, target] of mountsOf(services[name]).sort(([, a], [, b]) => a.length - b.length)) {
      const path = source.startsWith('/') ? source : join(volumes, source)
      if (!existsSync(path)) mkdirSync(path)
      mkdirSync(dirname(join(root, target)), { recursive: true })
      if (!existsSync(join(root, target))) symlinkSync(path, join(root, target))
    }
    const inside = (text) => (text.startsWith('/') ? join(root, text) : onLoopback(text))
    const given = Object.entries({ ...image.env, ...services[name].environment })
    const PATH = image.root + image.env.PATH.replace('$PATH', process.env.PATH)
    const options = {
      cwd: join(image.root, image.workdir),
      env: { ...Object.fromEntries(given.map(([key, value]) => [key, inside(value)])), ...env, PATH },
    }
    return { root, inside, options }
  }

  /** Like `docker compose run`, if it is given a command. */
  function start(name: string, command = services[name].command ?? []) {
    const { root, inside, options } = container(name)
    const before = filesIn(root)
    const program = launch([...(services[name].entrypoint ?? image.entrypoint), ...command].map(inside), options)
    const ended = program.ended.then((code) => {
      expect(filesIn(root), `what ${name} has outside its volumes`).toEqual(before)
      return code
    })
    started.push({ ...program, ended })
    return started.at(-1)
  }

  return {
    volumes,
    container,
    start,
    /** Runs it to its end, and returns what it printed. A failure is thrown. */
    async finish(name: string, command?: string[]) {
      const { ended, output } = start(name, command)
      started.pop()
      if ((await ended) !== 0) throw new Error(`${name} ${command ?? ''} failed:\n${output()}`)
      return output()
    },
    healthCheck: (name: string) => launch(services[name].healthcheck.test.slice(1).map(onLoopback)).ended,
    down: () => Promise.all(started.splice(0).map((service) => service.signal('SIGTERM').then(() => service.ended))),
  }
}
