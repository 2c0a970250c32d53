/** The entry point `gyre-da/engine`, for people who write their own method. It is the same under Node and in a browser. */
export { type Conformance, checkMethod } from "./jobs/check-method.ts";
export * from "./methods/engine/index.ts";
