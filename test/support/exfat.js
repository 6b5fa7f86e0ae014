// For `node --import`: refuses what exFAT and some SMB shares refuse.
import fs from 'node:fs/promises'
import { syncBuiltinESMExports } from 'node:module'

const refuse = (code) => () => Promise.reject(Object.assign(new Error(code), { code }))
const { open } = fs

fs.chmod = refuse('EPERM')
fs.link = refuse('EPERM')
fs.open = async (...args) => {
  const handle = await open(...args)
  if ((await handle.stat()).isDirectory()) handle.sync = refuse('EINVAL')
  return handle
}
syncBuiltinESMExports()
