/** The library in a browser: the same names and types as under Node. */
export { listAdapters, openDevice } from "./backend/open.web.ts";
export { diskCache } from "./io/disk-cache.web.ts";
export { readField, readForcing } from "./io/field-files.web.ts";
export * from "./library.ts";
