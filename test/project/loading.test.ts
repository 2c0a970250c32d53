import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { GYRE, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const HEAVY = ["h5wasm", "bullmq", "ioredis", "hono", "@observablehq/plot", "linkedom", "wabt", "webgpu"];

/** The packages, and the project's own files, that Node loads when given these arguments. */
async function loadedBy(...args) {
  const log = join(folder.path, "modules");
  writeFileSync(log, "");
  const hook = `import { appendFileSync } from "node:fs";
    export const load = (url, context, next) => (appendFileSync(${JSON.stringify(log)}, url + "\\n"), next(url, context));`;
  const source = (code) => `data:text/javascript,${encodeURIComponent(code)}`;
  const { code, stderr } = await runNode([
    "--import",
    source(`import { register } from "node:module"; register(${JSON.stringify(source(hook))});`),
    ...args,
  ]);
  expect(code, stderr).toBe(0);
  const urls = readFileSync(log, "utf8").split("\n");
  const matches = (pattern) => [...new Set(urls.flatMap((url) => pattern.exec(url)?.[1] ?? []))].sort();
  const packages = matches(/.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/);
  return {
    packages,
    heavy: HEAVY.filter((name) => packages.includes(name)),
    files: matches(/^(?!.*\/node_modules\/).*\/dist\/((?:src|shaders)\/.*)\.js$/),
  };
}

const loadedByCommand = (line) => loadedBy(GYRE, ...line.split(" "));
const actionsIn = (files) => files.filter((file) => file.startsWith("src/cli/actions/"));

test("importing the library loads no heavy part", async () => {
  const { heavy, files } = await loadedBy("--input-type=module", "--eval", 'import "gyre-da"');
  expect(files).toContain("src/index");
  expect(heavy).toEqual([]);
});

test.each(["--version", "--help", "analyse --help", "help bench"])(
  "gyre %s loads the commands' flags, and nothing of the engine",
  async (line) => {
    const { packages, files } = await loadedByCommand(line);
    expect(packages).toEqual(["commander"]);
    expect(actionsIn(files)).toEqual([]);
    expect(files.filter((file) => !/^src\/(cli|support)\//.test(file))).toEqual(["src/benchmark/case-names"]);
  },
);

test("gyre presets loads no back end and no method", async () => {
  const { heavy, files } = await loadedByCommand("presets");
  expect([heavy, actionsIn(files)]).toEqual([[], ["src/cli/actions/presets"]]);
  expect(files.filter((file) => /^(shaders|src\/(methods|backend\/(cpu|webgpu)))\//.test(file))).toEqual([]);
});

test("gyre run loads no other command, and of the heavy parts only its back end's assembler", async () => {
  const { heavy, files } = await loadedByCommand(
    "run sakov2012-l63 --set cycles=2 --backend cpu --threads 1 --no-cache",
  );
  expect([heavy, actionsIn(files)]).toEqual([["wabt"], ["src/cli/actions/run"]]);
  expect(files.filter((file) => /^src\/(server|report|sweep|analysis)\//.test(file))).toEqual([]);
});
