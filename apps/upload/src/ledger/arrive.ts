export type { Target } from './rows.ts'
