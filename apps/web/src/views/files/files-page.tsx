import type { JSX } from 'preact'
import { useObservable } from '../../observable.ts'
import { privateByDefault, setPrivateByDefault } from '../../session/preferences.ts'
import type { Picked } from '../../transfers/picked.ts'
import { uploadJob } from '../../transfers/upload-job.ts'
import { showDialog } from '../../ui/dialog.tsx'
import { PageHead } from '../../ui/layout.tsx'
import type { PageProps } from '../page-props.ts'
import { PinDialog } from '../pins/pin-dialog.tsx'
import { PinList } from '../pins/pin-list.tsx'
import { TransferList } from '../transfer-list.tsx'
import { DropZone } from './drop-zone.tsx'
import { FileList } from './file-list.tsx'
import { Usage } from './usage.tsx'
import { VisibilitySwitch } from './visibility-switch.tsx'

export function FilesPage({ workspace, user }: Pick<PageProps, 'workspace' | 'user'>): JSX.Element {
  const { client, transfers } = workspace
  const upload = (picked: Picked[]): void =>
    transfers.add(picked.map((one) => uploadJob(client, one, { private: privateByDefault.value })))
  const hasPins = client.features.operations.includes('pin/add')
  const addByCid = hasPins && (
    <button type="button" onClick={() => showDialog(<PinDialog workspace={workspace} />)}>
      Add by CID
    </button>
  )
  return (
    <>
      <PageHead title="Files" aside={<Usage account={user.account} />} />
      <DropZone what="files, folders or CARs" onPick={upload} actions={addByCid}>
        <VisibilitySwitch isPrivate={useObservable(privateByDefault)} onChange={setPrivateByDefault} />
      </DropZone>
      <TransferList transfers={transfers} direction="up" />
      {hasPins && <PinList workspace={workspace} />}
      <FileList workspace={workspace} />
    </>
  )
}
