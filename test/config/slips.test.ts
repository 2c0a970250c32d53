/** Configs as people really write and save them. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config-file.node.ts";
import { parseYaml } from "../../src/config/yaml.ts";
import { InputError } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useFolder } from "../support/processes.ts";

const folder = useFolder();
const BASE = "extends: sakov2008-l96\n";

function load(text, assignments = [], name = "config.yaml") {
  writeFileSync(join(folder.path, name), text);
  return loadConfig(join(folder.path, name), assignments);
}

test.each(["\r", "\r\n", "\n"])("lines may end in %j", (end) => {
  const lines = ["# A comment", "---", "method: &own", "  members: 3", "other:", "  <<: *own", "---", ""];
  expect(parseYaml(lines.join(end), "text")).toEqual({ method: { members: 3 }, other: { members: 3 } });
});

test("no-break spaces indent a line and follow a colon as plain ones do", () => {
  expect(parseYaml("method:\n\u00a0\u00a0members:\u00a03\n", "text")).toEqual({ method: { members: 3 } });
});

const manyKeys = (indent) =>
  range(4000)
    .map((index) => `${indent}k${index}: 1\n`)
    .join("");

test.each([
  [/^The config has 4000 keys.{0,100}$/, manyKeys("")],
  [/^The section "method" has 4000 keys.{0,100}$/, `${BASE}method:\n${manyKeys("  ")}`],
  [/"members" is given again at line 4/, `${BASE}method:\n  members: 3\n  members: 4\n`],
  [/second document begins at line 2/, `${BASE}---\ncycles: 2\n`],
  [/Markdown fence/, `\`\`\`yaml\n${BASE}\`\`\`\n`],
  [/Begin a comment with #/, '// A ring\n{"extends": "sakov2008-l96"}\n'],
  [/is empty/, "# Nothing yet\n"],
  [/space after the colon/, "extends:sakov2008-l96\ncycles:3\n"],
  [/write "members: 20"/, `${BASE}method: {members:20}`],
  [/write "name: etkf"/, BASE, ["method={name:etkf}"]],
  [/belongs inside a section, as method.members/, `${BASE}method:\nmembers: 10\n`],
  [/belongs inside a section, as model.forcing/, BASE, ["forcing=3"]],
  [/write method: \{ members: /, `${BASE}method.members: 10\n`],
  [/Write \{name: lorenz96\}/, "model: lorenz96\n"],
  [/Write \{module: own.mjs\}/, "model: own.mjs\n"],
  [/Give it as model.module/, "model: {name: own.mjs}\n"],
  [/left from the model that lorenz63 replaces/, BASE, ["model.name=lorenz63"]],
  [/takes one setting/, BASE, ["cycles=3,burnIn=1"]],
  [/Give the whole list/, BASE, ["observations.at[0]=1"]],
  [/cannot take the file "base.yaml"/, "extends: base.yaml\n"],
  [/it is a sweep/, "experiment: qg-small\nseeds: 3\n"],
  [/a run's summary/, '{"format": "gyre-run"}'],
  [/is a .toml file/, 'extends = "qg-small"\n', [], "config.toml"],
])("a slip is named: %s", async (message, text, assignments = [], name = undefined) => {
  const error = await load(text, assignments, name).catch((thrown) => thrown);
  expect([error instanceof InputError, error.message]).toEqual([true, expect.stringMatching(message)]);
});

test("a name that is neither a preset nor a file gets the likely meaning", async () => {
  mkdirSync(join(folder.path, "run"));
  writeFileSync(join(folder.path, "run/config.yaml"), BASE);
  for (const [source, message] of [
    [join(folder.path, "run"), /Did you mean .*run.config.yaml/],
    [join(folder.path, "run/config"), /Did you mean .*config.yaml/],
    ["lorenz96", /It is a model's name/],
    ["qg-small.yaml", /give qg-small alone/],
  ])
    await expect(loadConfig(source, [])).rejects.toThrow(message);
});
