/** The library under Node. */
export { listAdapters, openDevice } from "./backend/open.node.ts";
export { diskCache } from "./io/disk-cache.node.ts";
export { readField, readForcing } from "./io/field-files.node.ts";
export * from "./library.ts";
