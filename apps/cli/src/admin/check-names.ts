/** In the order in which they run. Apart from the checks themselves, so that `--help` loads none of them. */
export const CHECKS = [
  'database',
  'keys',
  'service',
  'gateway',
  'network',
  'mail',
  'transfer',
  'usage',
  'index',
  'bytes',
] as const
