import type { MemberRole, ProjectMember } from '#protocol'
import { mailboxId } from './confirmation.ts'
import { type CallOptions, checkOptions } from './options.ts'
import type { Session } from './session.ts'

/** Takes an email address, or an ID as `list` gives it. */
const memberId = (address: string): string => (/^(mailto|did):/.test(address) ? address : mailboxId(address))

const memberOf = ({ as, role, added, pending }: ProjectMember): ProjectMember => ({
  ...{ as, role, added },
  ...(pending && { pending }),
})

/** The members of projects. Each method takes the `id` of a project. */
export class Members {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** For the owner. In the order of their IDs. */
  async list(project: string, options: CallOptions = {}): Promise<ProjectMember[]> {
    const { signal } = checkOptions('members.list', options)
    return (await this.#session.call({ can: 'project/member/list', project }, 'ok/members', signal)).items
  }

  /** Adds a member, who may read unless `role` says otherwise, or changes a member's role. */
  async add(
    project: string,
    address: string,
    options: CallOptions & { role?: MemberRole } = {},
  ): Promise<ProjectMember> {
    const { role, signal } = checkOptions('members.add', options, ['role'])
    const fields = { project, as: memberId(address), ...(role !== undefined && { role }) }
    return memberOf(await this.#session.call({ can: 'project/member/add', ...fields }, 'ok/member', signal))
  }

  /** The owner can remove any member, and a member can leave. Gives the member's ID. */
  async remove(project: string, address: string, options: CallOptions = {}): Promise<string> {
    const { signal } = checkOptions('members.remove', options)
    const operation = { can: 'project/member/remove', project, as: memberId(address) } as const
    return (await this.#session.call(operation, 'ok/member-removed', signal)).as
  }

  /** Rejoins a project that this account has left, once its owner has added it again. */
  async accept(project: string, options: CallOptions = {}): Promise<ProjectMember> {
    const { signal } = checkOptions('members.accept', options)
    return memberOf(await this.#session.call({ can: 'project/member/accept', project }, 'ok/member', signal))
  }
}
