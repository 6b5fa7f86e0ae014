// Stored content never becomes a document of this origin: there is no blob: URL and no srcdoc here.
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Preview } from '../../content/preview.ts'
import { safeName } from '../../format.ts'

export function FilePreview({ preview, name }: { preview: Preview; name: string }): JSX.Element {
  const [hasFailed, setHasFailed] = useState(false)
  const source = { class: 'preview', src: preview.url, onError: () => setHasFailed(true) }
  if (hasFailed)
    return <NoPreview text="This browser could not show it. Download it, or reload the page to try again." />
  switch (preview.as) {
    case 'picture':
      return <img {...source} alt={name} />
    case 'video':
      return <video {...source} controls playsInline preload="metadata" aria-label={name} />
    case 'audio':
      return <audio {...source} controls preload="metadata" aria-label={name} />
    case 'pdf':
      // Browsers show no PDF in a frame that has `sandbox`. The service's own headers confine it.
      if (navigator.pdfViewerEnabled) return <iframe class="preview" src={preview.url} title={name} />
      return <NoPreview text="This browser cannot show a PDF inside a page. Download it to read it." />
    case 'page':
      return (
        <>
          <iframe class="preview" sandbox="" src={`${preview.url}?preview=true`} title={name} />
          <p class="hint">Scripts do not run in a preview.</p>
        </>
      )
    case 'text':
      return (
        <>
          <pre class="preview">{preview.text}</pre>
          {preview.isTruncated && <p class="hint">This is only its beginning. Download it for the rest.</p>}
        </>
      )
    case 'symlink':
      return <NoPreview text={`A symbolic link to ${safeName(preview.target)}`} />
    default:
      return <NoPreview text="There is no preview for this kind of file." />
  }
}

export const NoPreview = ({ text }: { text: string }): JSX.Element => <p class="panel empty">{text}</p>
