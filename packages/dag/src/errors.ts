import { printable } from '#protocol'

/** Content that breaks its format or a limit. The message is a clause, which the caller puts into its own sentence. */
export class InvalidDag extends Error {}

export function invalid(why: string): never {
  throw new InvalidDag(why)
}

/** A block whose links cannot be followed, because its codec is unknown. */
export class UnsupportedCodec extends Error {
  constructor(codec: number) {
    super(`The links in codec 0x${codec.toString(16)} cannot be followed.`)
  }
}

/** The folder was read, and it has no entry of that name. */
export class NoSuchPath extends Error {
  constructor(name: string) {
    super(`There is nothing named "${printable(name, 100)}" here.`)
  }
}

/** A path that cannot be packed or edited. The message is a whole sentence. */
export class InvalidPath extends Error {
  constructor(path: string, why: string) {
    super(`The path "${printable(path, 200)}" ${why}.`)
  }
}
