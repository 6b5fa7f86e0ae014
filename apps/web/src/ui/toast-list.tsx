import type { JSX } from 'preact'
import { useObservable } from '../observable.ts'
import { holdToast, releaseToast, toast } from '../toast.ts'
import { focusTitle } from './layout.tsx'

export function Toast(): JSX.Element {
  const news = useObservable(toast)

  function undo(): void {
    toast.set(undefined)
    focusTitle()
    news?.undo?.()
  }

  return (
    <div class="toast" role="status">
      {news && (
        <p key={news.id}>
          <span>{news.text}</span>
          {news.undo && (
            <button
              type="button"
              class="small"
              onClick={undo}
              onFocus={holdToast}
              onBlur={releaseToast}
              onPointerEnter={holdToast}
              onPointerLeave={releaseToast}
            >
              Undo
            </button>
          )}
        </p>
      )}
    </div>
  )
}
