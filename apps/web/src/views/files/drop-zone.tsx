import type { JSX } from 'preact'
import { useRef, useState } from 'preact/hooks'
import { useWindowEvent } from '../../hooks/use-window-event.ts'
import { useObservable } from '../../observable.ts'
import { privateByDefault, setPrivateByDefault } from '../../session/preferences.ts'
import { fromDrop, fromInput, type Picked } from '../../transfers/picked.ts'
import { Emblem, Icon } from '../../ui/icon.tsx'

/** Whether a drag has files, and no dialog is in their way. */
export const carriesFiles = ({ dataTransfer }: DragEvent): boolean =>
  Boolean(dataTransfer?.types.includes('Files')) && !document.querySelector('dialog')

/** It takes drops anywhere on the page, and has buttons for those who cannot drag. */
export function DropZone({ onPick }: { onPick(picked: Picked[]): void }): JSX.Element {
  const files = useRef<HTMLInputElement>(null)
  const folder = useRef<HTMLInputElement>(null)
  const [dragging, setDragging] = useState(false)

  useWindowEvent('dragover', (event) => setDragging(carriesFiles(event)))
  useWindowEvent('dragleave', (event) => event.relatedTarget || setDragging(false))
  useWindowEvent('drop', (event) => {
    setDragging(false)
    if (event.dataTransfer && carriesFiles(event)) onPick(fromDrop(event.dataTransfer))
  })

  function chosen({ currentTarget: input }: { currentTarget: HTMLInputElement }): void {
    onPick(fromInput(Array.from(input.files ?? [])))
    // Or the same file could not be chosen twice.
    input.value = ''
  }

  return (
    <section class={dragging ? 'drop dragging' : 'drop'} aria-labelledby="drop-title">
      <Emblem name="up" />
      <div class="drop-text">
        <h2 id="drop-title">
          <span class="for-mouse">{dragging ? 'Let go to store' : 'Drop'}</span>
          <span class="for-touch">Add</span> files, folders or CARs
        </h2>
        <VisibilitySwitch />
      </div>
      <div class="actions">
        <button type="button" class="primary" aria-describedby="visibility" onClick={() => files.current?.click()}>
          Choose files
        </button>
        <button type="button" aria-describedby="visibility" onClick={() => folder.current?.click()}>
          Choose folder
        </button>
      </div>
      <input ref={files} type="file" multiple hidden onChange={chosen} />
      <input ref={folder} type="file" {...{ webkitdirectory: true }} hidden onChange={chosen} />
    </section>
  )
}

function VisibilitySwitch(): JSX.Element {
  const isPrivate = useObservable(privateByDefault)
  return (
    <div class="visibility">
      <div class="switch" role="radiogroup" aria-label="Store as" aria-describedby="visibility">
        {[true, false].map((choice) => (
          <label key={choice}>
            <input
              type="radio"
              name="visibility"
              checked={choice === isPrivate}
              onChange={() => setPrivateByDefault(choice)}
            />
            <Icon name={choice ? 'private' : 'public'} />
            {choice ? 'Private' : 'Public'}
          </label>
        ))}
      </div>
      <p class="hint" id="visibility">
        {isPrivate ? 'For you, and those you share a link with.' : 'For anyone who knows its link or CID.'}
      </p>
    </div>
  )
}
