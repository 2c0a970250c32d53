/** Follows docs/adding-a-method.md in a copy of the source, changing only the two files that the page names. */
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();

test("a method in one new file and the catalogue compiles, runs, resumes and is reported", async () => {
  const at = (path) => join(folder.path, path);
  for (const path of ["src", "shaders", "scripts", "package.json", "tsconfig.json"])
    cpSync(join(ROOT, path), at(path), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), at("node_modules"), "junction");
  const page = readFileSync(join(ROOT, "docs/adding-a-method.md"), "utf8");
  const [, path, source] = /```ts\n\/\/ (\S+)\n(.*?)```/s.exec(page);
  writeFileSync(at(path), source);
  const catalogue = readFileSync(at("src/methods/catalogue.ts"), "utf8");
  writeFileSync(
    at("src/methods/catalogue.ts"),
    catalogue.replace(
      "const METHODS = [",
      'import { nudging } from "./interpolation/nudging.ts";\n$&nudging,',
    ),
  );
  const node = (...args) => runNode(args, { cwd: folder.path, env: { GYRE_CACHE: at("cache") } });
  expect(await node("node_modules/typescript/bin/tsc")).toMatchObject({ code: 0, stdout: "" });
  expect(await node("scripts/check-layers.js")).toMatchObject({ code: 0 });

  const words = /```sh\nnpx gyre (.*)/.exec(page)[1].match(/'[^']*'|\S+/g);
  const command = [
    "dist/src/cli/main.js",
    ...words.map((word) => word.replaceAll("'", "")),
    "--backend",
    "cpu",
  ];
  const { code, stdout, stderr } = await node(...command);
  expect(code, stderr).toBe(0);
  expect(stdout).toContain("Cycles to halve an error: 1.36.");
  expect(readFileSync(at("runs/nudging/report.html"), "utf8")).toContain("Cycles to halve an error");
  const { rmse, observationStd } = JSON.parse(readFileSync(at("runs/nudging/summary.json"), "utf8"));
  expect(rmse.analysis).toBeLessThan(0.7 * observationStd);
  expect(JSON.parse((await node(...command, "--resume", "--json")).stdout).rmse).toEqual(rmse);
});
