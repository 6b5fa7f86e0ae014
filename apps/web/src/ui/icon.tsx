import type { JSX } from 'preact'

const PATHS = {
  up: 'M12 15V4M7.5 8.5 12 4l4.5 4.5M5 15v3a2 2 0 0 0 2 2h10a2 2 0 0 0 2-2v-3',
  down: 'M12 4v11M7.5 10.5 12 15l4.5-4.5M5 15v3a2 2 0 0 0 2 2h10a2 2 0 0 0 2-2v-3',
  copy: 'M11 9h7a2 2 0 0 1 2 2v7a2 2 0 0 1-2 2h-7a2 2 0 0 1-2-2v-7a2 2 0 0 1 2-2ZM5 15a2 2 0 0 1-1-2V6a2 2 0 0 1 2-2h7a2 2 0 0 1 2 1',
  remove: 'M4.5 7h15M9.5 7V4.5h5V7M6.5 7l.8 11.2a2 2 0 0 0 2 1.8h5.4a2 2 0 0 0 2-1.8L17.5 7M10.2 11v5M13.8 11v5',
  close: 'M7 7l10 10M17 7 7 17',
  mail: 'M5 5.5h14a2 2 0 0 1 2 2v9a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2v-9a2 2 0 0 1 2-2ZM4 8l8 5.5L20 8',
  device: 'M5 16V7a2 2 0 0 1 2-2h10a2 2 0 0 1 2 2v9ZM2.5 19h19',
  link: 'M10 14a4 4 0 0 0 5.7 0l3-3A4 4 0 0 0 13 5.3l-1 1M14 10a4 4 0 0 0-5.7 0l-3 3A4 4 0 0 0 11 18.7l1-1',
  share: 'M13.5 5 20 11l-6.5 6v-3.7c-4.5 0-7.3 1.5-9.5 5.2.3-6 3.5-9.5 9.5-9.8Z',
  rename: 'M4.5 19.5l1-4.2L16 4.8a1.5 1.5 0 0 1 2.1 0l1.1 1.1a1.5 1.5 0 0 1 0 2.1L8.7 18.5ZM14 7l3 3',
  open: 'M14 4.5h5.5V10M19.5 4.5 11.5 12.5M10 6H7a2 2 0 0 0-2 2v9a2 2 0 0 0 2 2h9a2 2 0 0 0 2-2v-3',
  file: 'M13.5 3.5H8a2 2 0 0 0-2 2v13a2 2 0 0 0 2 2h8.5a2 2 0 0 0 2-2v-10ZM13.5 3.5v5h5',
  folder: 'M3.5 7.5a2 2 0 0 1 2-2h4l2 2.5h7a2 2 0 0 1 2 2v7a2 2 0 0 1-2 2h-13a2 2 0 0 1-2-2Z',
  private:
    'M7.5 10.5h9a2 2 0 0 1 2 2V18a2 2 0 0 1-2 2h-9a2 2 0 0 1-2-2v-5.5a2 2 0 0 1 2-2ZM8.5 10.5v-3a3.5 3.5 0 0 1 7 0v3',
  public:
    'M12 3.5a8.5 8.5 0 1 0 0 17 8.5 8.5 0 0 0 0-17ZM3.5 12h17M12 3.5c-4.7 4.7-4.7 12.3 0 17 4.7-4.7 4.7-12.3 0-17Z',
  search: 'M10.5 4.5a6 6 0 1 0 0 12 6 6 0 0 0 0-12ZM15 15l4.5 4.5',
  key: 'M8 12a4 4 0 1 0 0 8 4 4 0 0 0 0-8ZM11 13l8.5-8.5M16.5 7.5l2.5 2.5',
  versions: 'M12 4 3.5 8.5 12 13l8.5-4.5ZM3.5 12.2l8.5 4.5 8.5-4.5M3.5 15.9l8.5 4.5 8.5-4.5',
  promote: 'M12 3.5a8.5 8.5 0 1 0 0 17 8.5 8.5 0 0 0 0-17ZM8.3 12.3l2.6 2.6 4.8-5.4',
  undo: 'M8.5 5 4.5 9l4 4M4.5 9h10a5 5 0 0 1 0 10H10',
  person: 'M12 4.5a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7ZM5 19.5c.6-3.3 3.3-5 7-5s6.4 1.7 7 5',
  alert: 'M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18ZM12 7.5v5.5M12 16.3v.2',
}

export type IconName = keyof typeof PATHS

export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  )
}

export function Emblem({ name }: { name: IconName }): JSX.Element {
  return (
    <span class={`emblem ${name}`}>
      <Icon name={name} />
    </span>
  )
}

interface IconButtonProps {
  icon: IconName
  action: string
  /** What it acts on, since a screen reader may meet the button without its row. */
  of: string
  onClick(): void
}

export function IconButton({ icon, action, of, onClick }: IconButtonProps): JSX.Element {
  return (
    <button type="button" class="icon-button" title={action} aria-label={`${action}: ${of}`} onClick={onClick}>
      <Icon name={icon} />
    </button>
  )
}

export function ToolbarButton({
  icon,
  label,
  onClick,
}: {
  icon: IconName
  label: string
  onClick(): void
}): JSX.Element {
  return (
    <button type="button" class="button small" onClick={onClick}>
      <Icon name={icon} />
      {label}
    </button>
  )
}
