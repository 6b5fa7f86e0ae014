import type { Command } from 'commander'
import type { Action } from '../run.ts'

export interface Definition {
  usage: string
  /** Makes it a subcommand, such as `project ls`. The parent command is created on first use. */
  parent?: Parent
  summary: string
  details?: string
  examples: string[]
  /** It talks to no service. */
  offline?: boolean
  load(): Promise<Action<never>>
}

export interface Parent {
  name: string
  summary: string
  parent?: Parent
}

export type Define = (definition: Definition) => Command

export const ITEM = 'An item is a CAR CID, a root CID, a URL with either, or a name that only one item has.'

/** For an option that may be given several times. */
export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value]
