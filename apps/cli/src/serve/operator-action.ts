import type { Settings } from '#server'

/** Runs a command with the settings. An error that the operator can fix ends it with one line and exit code 1. */
export async function operatorAction(action: (settings: Settings) => Promise<void>): Promise<void> {
  const { describeError, loadSettings, SetupError } = await import('#server')
  try {
    await action(loadSettings())
  } catch (error) {
    const { message, at } = error instanceof SetupError ? { message: error.message, at: '' } : describeError(error)
    const hint = error instanceof Error && 'path' in error ? '. Check CARPORT_DATA_DIR and its permissions.' : ''
    console.error(`carport: ${message}${hint}${at ? ` (at ${at})` : ''}`)
    process.exitCode = 1
  }
}
