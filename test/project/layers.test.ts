import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();

test("the layer check reports each kind of fault, and only those", async () => {
  const files = {
    "shaders/fine.ts": 'import { a } from "../src/stencil/a.ts";',
    "src/io/fine.node.ts": 'import "node:fs";',
    "src/cli/fine.ts": 'export const advice = "Add --force.";',
    "src/linalg/second.ts": 'import "./first.ts";',
    "src/methods/variational/fine.ts": 'import "./cost/cost.ts";',
    "src/linalg/first.ts": 'import type { B } from "./second.ts";',
    "src/methods/variational/cost/upward.ts": 'import "../plan.ts";',
    "src/methods/ensemble/sideways.ts": 'import "../variational/plan.ts";',
    "src/io/flag.ts": 'throw new Error("Add --force.");',
    "src/stencil/upward.ts": 'import type {\n  B,\n} from "../backend/b.ts";',
    "src/methods/particular.ts": 'export * from "../models/c.ts";',
    "src/linalg/native.ts": 'await import("fs");',
    "src/jobs/indirect.ts": 'import "../io/fine.node.ts";',
    "src/stray/file.ts": "",
  };
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder.path, name)), { recursive: true });
    writeFileSync(join(folder.path, name), text);
  }
  const { code, stdout } = await runNode(["scripts/check-layers.js", folder.path]);
  expect(code).toBe(1);
  expect(stdout.match(/^[^:\n]+/gm).sort()).toEqual(Object.keys(files).slice(5).sort());
});

test("the source has none of those faults", async () => {
  const { code, stdout } = await runNode(["scripts/check-layers.js"]);
  expect(code, stdout).toBe(0);
});
