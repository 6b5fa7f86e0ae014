// Every operation of the upload service. The pipeline, the API's routes and both of its schemas are made from this.

import { authorize } from './access/authorize.ts'
import { subdelegate } from './access/delegate.ts'
import { identify } from './access/identify.ts'
import { revoke } from './access/revoke.ts'
import { delegate } from './account/delegate.ts'
import { delegations } from './account/delegations.ts'
import { confirmDelete, reactivate } from './account/delete.ts'
import { accountDomains } from './account/domains.ts'
import { confirmNewEmail, confirmOldEmail } from './account/email.ts'
import { events } from './account/events.ts'
import { info } from './account/info.ts'
import { read } from './account/read.ts'
import { restore } from './account/restore.ts'
import { share } from './account/share.ts'
import { shares } from './account/shares.ts'
import { trash } from './account/trash.ts'
import { undelegate } from './account/undelegate.ts'
import { confirmUndoEmail } from './account/undo-email.ts'
import { confirmUnlink, unlink } from './account/unlink.ts'
import { unshare } from './account/unshare.ts'
import { update } from './account/update.ts'
import { MEMBER_OPERATIONS } from './members/table.ts'
import type { Definition } from './operation.ts'
import { pinAdd } from './pin/add.ts'
import { pinGet } from './pin/get.ts'
import { pinList } from './pin/list.ts'
import { pinRemove } from './pin/remove.ts'
import { PROJECT_OPERATIONS } from './project/table.ts'
import { add } from './store/add.ts'
import { get } from './store/get.ts'
import { accountList, storeList } from './store/list.ts'
import { remove } from './store/remove.ts'
import { webhookAdd } from './webhook/add.ts'
import { webhookList } from './webhook/list.ts'
import { webhookRemove } from './webhook/remove.ts'

const DEFINITIONS = [
  // Access
  identify,
  authorize,
  revoke,
  // Store
  add,
  remove,
  get,
  storeList,
  // Account
  accountList,
  info,
  unlink,
  read,
  update,
  share,
  shares,
  unshare,
  trash,
  restore,
  delegate,
  delegations,
  undelegate,
  accountDomains,
  reactivate,
  // Projects
  ...PROJECT_OPERATIONS,
  // Pins
  pinAdd,
  pinGet,
  pinList,
  pinRemove,
  // Programs
  subdelegate,
  events,
  webhookAdd,
  webhookList,
  webhookRemove,
  ...MEMBER_OPERATIONS,
  // Confirmed by mail
  confirmUnlink,
  confirmOldEmail,
  confirmNewEmail,
  confirmUndoEmail,
  confirmDelete,
]

export const OPERATIONS: ReadonlyMap<string, Definition> = new Map(DEFINITIONS.map((one) => [one.can, one]))
