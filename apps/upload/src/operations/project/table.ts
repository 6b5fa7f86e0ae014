import { add } from './add.ts'
import { create } from './create.ts'
import { addDomain } from './domain/add.ts'
import { listDomains } from './domain/list.ts'
import { removeDomain } from './domain/remove.ts'
import { get } from './get.ts'
import { list } from './list.ts'
import { missing } from './missing.ts'
import { promote } from './promote.ts'
import { push } from './push.ts'
import { read } from './read.ts'
import { remove } from './remove.ts'
import { restore } from './restore.ts'
import { share } from './share.ts'
import { shares } from './shares.ts'
import { update } from './update.ts'
import { versions } from './versions.ts'

export const PROJECT_OPERATIONS = [
  create,
  get,
  list,
  update,
  remove,
  restore,
  versions,
  missing,
  add,
  push,
  promote,
  read,
  share,
  shares,
  addDomain,
  removeDomain,
  listDomains,
]
