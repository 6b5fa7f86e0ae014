// The public functions that need no client. Only these check their options, so that inner calls can pass on others.
import { type Car, type Content, type PackOptions, pack as packContent } from './content/pack.ts'
import { type Opened, type OpenOptions, openPath as openUrl } from './open/open.ts'
import { checkOptions } from './options.ts'

/** Computes a CAR and its CIDs, a mebibyte at a time. Nothing is sent. */
export function pack(content: Content, options: PackOptions = {}): Promise<Car> {
  return packContent(content, checkOptions('pack', options, ['name', 'car', 'wrap', 'onProgress']))
}

/** Opens a gateway URL in either form, or the URL of a share. Symbolic links are not followed. */
export function openPath(url: string | URL, options: OpenOptions = {}): Promise<Opened> {
  return openUrl(url, checkOptions('openPath', options, ['path', 'root', 'retries', 'onRetry']))
}
