import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { withFlags } from "../../src/cli/spelling.ts";
import { analyseEnsemble, openDevice } from "../../src/index.ts";
import { ROOT } from "../support/processes.ts";

test.each([
  ['Raise it, or use `precision: "f64"`.', "Raise it, or use --precision f64."],
  ["Give `out` a folder, or add `force`.", "Give --out a folder, or add --force."],
  ['There is no "a `force` b", which `mask` names.', 'There is no "a `force` b", which --mask names.'],
  ["`openssl` and `constructor` are no options.", "`openssl` and `constructor` are no options."],
])("the command prints %j as %j", (message, printed) => {
  expect(withFlags(message)).toBe(printed);
});

test("every option that a message of the engine names has a flag that some command takes", () => {
  const sources = (folder) =>
    readdirSync(join(ROOT, folder), { recursive: true })
      .filter((name) => name.endsWith(".ts"))
      .map((name) => readFileSync(join(ROOT, folder, name), "utf8"))
      .join("\n");
  const declared = sources("src/cli/commands") + readFileSync(join(ROOT, "src/cli/flags.ts"), "utf8");
  const mentions = [...sources("src").matchAll(/\\`(\w+)(?:: "\w+")?\\`/g)].map(([, option]) => option);
  expect(new Set(mentions).size).toBeGreaterThan(8);
  for (const option of mentions) expect(declared).toContain(`"${withFlags(`\`${option}\``)}`);
});

test("a program is told the option's own name", async () => {
  const device = await openDevice({ backend: "cpu", threads: 1 });
  const ensemble = { shape: [3, 4], values: new Float32Array(12) };
  const request = { method: "etkf", ensemble, observations: [], memberDimension: "7" };
  await expect(analyseEnsemble(device, request)).rejects.toThrow(/^`memberDimension` for a bare array/);
  device.dispose();
});
