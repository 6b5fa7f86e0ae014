// The two halves of `add`, for those who post with another program.
import type { Car } from '#client'
import { addOperation, hasCode, pack as packContent, readParts } from '#client/internal'
import { encodeRequest } from '#protocol'
import { connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { outputName, writeOutput } from '../files.ts'
import { formatSize, formatTime } from '../format.ts'
import { showProgress } from '../progress.ts'
import type { Action } from '../run.ts'
import { openSource, type SourceOptions } from '../sources.ts'
import { describeCids } from '../stored.ts'
import type { Terminal } from '../terminal.ts'

interface OutputOptions {
  output: string
  force?: boolean
}

async function packPath(terminal: Terminal, path: string, given: SourceOptions): Promise<Car> {
  const { content, options } = await openSource(terminal, path, given)
  return packContent(content, { ...options, onProgress: showProgress(terminal) })
}

export const pack: Action<SourceOptions & OutputOptions> = async (terminal, [path = ''], options) => {
  const { parts, ...car } = await packPath(terminal, path, options)
  const output = outputName(options.output)
  await writeOutput(output, readParts(parts), options.force)
  const lines = [`Wrote ${output} (${formatSize(car.size)})`, ...describeCids(car)]
  if (output === '-') terminal.note(...lines.slice(1))
  else terminal.print({ path: output, ...car }, ...lines)
}

export const request: Action<OutputOptions> = async (terminal, [path = ''], options) => {
  const output = outputName(options.output)
  const car = await packPath(terminal, path, { car: true }).catch((error) => {
    if (!hasCode(error, 'bad-car')) throw error
    throw new Failure('bad-car', `${path}: ${error.message} \`carport pack\` makes a CAR.`)
  })
  const { session } = await connection(terminal, options)
  const operation = addOperation(session.keyring.owner, car)
  const proof = await session.keyring.proofFor(operation)
  const invocation = await session.sign(operation, proof && [proof])
  await writeOutput(output, [encodeRequest([invocation])], options.force)
  if (output === '-') return
  const { expires = 0 } = invocation
  const service = session.service.url
  const line = `Wrote ${output}, which adds ${car.link}. Post it to ${service} before ${formatTime(expires)}.`
  terminal.print({ path: output, link: car.link, service, expires }, line)
}
