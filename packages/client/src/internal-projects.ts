// What our own apps need to push and pull projects.
export { findProject, findProjectId } from './projects/find.ts'
export { IGNORE_FILE, IgnoreRules } from './projects/ignore.ts'
export { push } from './projects/push.ts'
export { VersionReader } from './projects/read.ts'
export { formatReference, REFERENCE_FORM, referenceWith, refuseReference } from './projects/reference.ts'
export { addKey, type ByteMap, type Extent, type PushSource } from './projects/source.ts'
