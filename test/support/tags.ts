/** Marks for the tests that `npm test` shows as skipped and a piece of `npm run validate` runs. */
import { test } from "vitest";

/** The test takes too long for `npm test` on every back end. */
export const LONG = { tags: ["long"] };

/** A software adapter is slow to compile or to run the test's kernels. */
export const SLOW_ON_WEBGPU = { tags: ["slow-on-webgpu"] };

/** What the test checks does not depend on the precision, and it is also slow on a software adapter. */
export const SLOW_IN_ANY_PRECISION = { tags: ["slow-on-webgpu", "any-precision"] };

/** The test opens a WebGPU adapter of its own, so `npm test` skips it, and says so, on a machine that has none. */
export const NEEDS_ADAPTER = { tags: ["needs-adapter"] };

class TaggedRow {
  constructor(options, row) {
    this.options = options;
    this.row = row;
  }
}

/** Gives a mark to some of the rows of `testEach` or `testFor`. */
export const tagged = (options, rows) => rows.map((row) => new TaggedRow(options, row));

const withTaggedRows = (register) => (rows) => (name, body) => {
  for (const entry of rows) {
    const { options, row } = entry instanceof TaggedRow ? entry : { options: {}, row: entry };
    register([row])(name, options, body);
  }
};

/** Vitest's `test.each` and `test.for` give every row the same tags, and these let the rows differ. */
export const testEach = withTaggedRows((rows) => test.each(rows));
export const testFor = withTaggedRows((rows) => test.for(rows));
