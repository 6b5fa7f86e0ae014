// The operations on the members of projects and on the account itself, and their results, as they go over the wire.

export const MEMBER_ROLES = ['read', 'write'] as const
export type MemberRole = (typeof MEMBER_ROLES)[number]

/** `project` is the project's `id`. */
type On<Can> = { can: Can; with: string; project: string }

/** Without `role`, a new member may read, and one who is a member already keeps their role. */
export type MemberAdd = On<'project/member/add'> & { as: string; role?: MemberRole }
export type MemberRemove = On<'project/member/remove'> & { as: string }
export type MemberList = On<'project/member/list'>
export type MemberAccept = On<'project/member/accept'>
export type AccountMembers = { can: 'account/members'; with: string; key: string; cursor?: string }
export type Reactivate = { can: 'account/reactivate'; with: string }

export type GroupOperation = MemberAdd | MemberRemove | MemberList | MemberAccept | AccountMembers | Reactivate

export interface ProjectMember {
  /** An ID, such as `mailto:ann@example.org`. It need not have an account. */
  as: string
  role: MemberRole
  added: number
  /** They once left the project, and have no access until they accept the mail. */
  pending?: true
}

/** A member of one of the account's projects, with that project's `id` and name. */
export type AddedMember = ProjectMember & { project: string; name: string }

type Ok<Can> = { can: Can; with: string }

export type MemberInfo = Ok<'ok/member'> & { project: string } & ProjectMember
export type MemberRemoved = Ok<'ok/member-removed'> & { project: string; as: string }
export type MemberPage = Ok<'ok/members'> & { items: ProjectMember[] }
export type AddedMemberPage = Ok<'ok/added-members'> & { items: AddedMember[]; cursor?: string }
/** `as` is the account's ID now. While `pending`, the other mailbox has yet to confirm. */
export type AddressChanged = Ok<'ok/address'> & { as: string; pending?: true }
/** `erased` is when the account will be erased. It is absent if the account is not being deleted. */
export type DeletionState = Ok<'ok/deletion'> & { erased?: number }

export type GroupResult = MemberInfo | MemberRemoved | MemberPage | AddedMemberPage | AddressChanged | DeletionState
