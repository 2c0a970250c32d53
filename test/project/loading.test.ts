import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { GYRE, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const HEAVY = ["h5wasm", "bullmq", "ioredis", "hono", "@observablehq/plot", "linkedom", "wabt", "webgpu"];

async function heavyPartsOf(name, ...args) {
  const log = join(folder.path, name);
  const hook = `import { appendFileSync } from "node:fs";
    export const resolve = (name, context, next) => (appendFileSync(${JSON.stringify(log)}, name + "\\n"), next(name, context));`;
  const source = (code) => `data:text/javascript,${encodeURIComponent(code)}`;
  const { code, stderr } = await runNode([
    "--import",
    source(`import { register } from "node:module"; register(${JSON.stringify(source(hook))});`),
    ...args,
  ]);
  expect(code, stderr).toBe(0);
  return HEAVY.filter((part) => readFileSync(log, "utf8").split("\n").includes(part));
}

test("heavy parts load only when they are used", async () => {
  expect(await heavyPartsOf("library", "--input-type=module", "--eval", 'import "gyre-da"')).toEqual([]);
  expect(
    await heavyPartsOf(
      "run",
      GYRE,
      ..."run sakov2012-l63 --set cycles=2 --backend cpu --no-cache".split(" "),
    ),
  ).toEqual(["wabt"]);
});
