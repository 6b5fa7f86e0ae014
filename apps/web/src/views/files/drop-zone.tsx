import type { ComponentChildren, JSX } from 'preact'
import { useRef, useState } from 'preact/hooks'
import { useWindowEvent } from '../../hooks/use-window-event.ts'
import { fromDrop, fromInput, type Picked } from '../../transfers/picked.ts'
import { Emblem } from '../../ui/icon.tsx'

/** Whether a drag has files, and no dialog is in their way. */
export const carriesFiles = ({ dataTransfer }: DragEvent): boolean =>
  Boolean(dataTransfer?.types.includes('Files')) && !document.querySelector('dialog')

/** For a control elsewhere on the page, since the drop zone may be out of view. */
export const chooseFiles = (): void => document.querySelector<HTMLElement>('.drop input[multiple]')?.click()

interface Props {
  /** Completes "Drop …". */
  what: string
  foldersOnly?: boolean
  children: ComponentChildren
  /** Further buttons. */
  actions?: ComponentChildren
  onPick(picked: Picked[]): void
}

/** It takes drops anywhere on the page, and has buttons for those who cannot drag. */
export function DropZone({ what, foldersOnly, children, actions, onPick }: Props): JSX.Element {
  const files = useRef<HTMLInputElement>(null)
  const folder = useRef<HTMLInputElement>(null)
  const [dragging, setDragging] = useState(false)

  const pick = (picked: Picked[]): void => void (picked.length > 0 && onPick(picked))

  useWindowEvent('dragover', (event) => setDragging(carriesFiles(event)))
  useWindowEvent('dragleave', (event) => event.relatedTarget || setDragging(false))
  useWindowEvent('drop', (event) => {
    setDragging(false)
    if (event.dataTransfer && carriesFiles(event)) pick(fromDrop(event.dataTransfer))
  })

  function chosen({ currentTarget: input }: { currentTarget: HTMLInputElement }): void {
    pick(fromInput(Array.from(input.files ?? [])))
    // Or the same file could not be chosen twice.
    input.value = ''
  }

  return (
    <section class={dragging ? 'drop dragging' : 'drop'} aria-labelledby="drop-title">
      <Emblem name="up" />
      <div class="drop-text">
        <h2 id="drop-title">
          <span class="for-mouse">{dragging ? 'Let go to store' : 'Drop'}</span>
          <span class="for-touch">Add</span> {what}
        </h2>
        <div id="drop-text">{children}</div>
      </div>
      <div class="actions">
        {!foldersOnly && (
          <button type="button" class="primary" aria-describedby="drop-text" onClick={() => files.current?.click()}>
            Choose files
          </button>
        )}
        <button
          type="button"
          class={foldersOnly ? 'primary' : undefined}
          aria-describedby="drop-text"
          onClick={() => folder.current?.click()}
        >
          Choose folder
        </button>
        {actions}
      </div>
      <input ref={files} type="file" multiple hidden onChange={chosen} />
      <input ref={folder} type="file" {...{ webkitdirectory: true }} hidden onChange={chosen} />
    </section>
  )
}
