import { acceptMembership } from './accept.ts'
import { addMember } from './add.ts'
import { accountMembers, listMembers } from './list.ts'
import { removeMember } from './remove.ts'

export const MEMBER_OPERATIONS = [addMember, removeMember, listMembers, acceptMembership, accountMembers]
