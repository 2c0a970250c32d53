/** `npm run thesis`, at a size that takes seconds. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { range } from "../../src/support/arrays.ts";
import { planFigures } from "../../src/sweep/figures.ts";
import { planSweep } from "../../src/sweep/plan.ts";
import { ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const draw = (...args) =>
  runNode(["--import", "tsx", "examples/thesis/draw.ts", "--out", folder.path, ...args], {
    env: { GYRE_CACHE: join(folder.path, "cache") },
  });

/** The number of figures in each chapter, from the thesis's own list. */
const FIGURES = Object.entries({ 2: 11, 3: 8, 4: 10, 6: 1 }).flatMap(([chapter, count]) =>
  range(count).map((index) => `${chapter}-${index + 1}`),
);

test("the command and the manual have every figure of the thesis", async () => {
  const { stdout } = await draw("--list");
  expect(stdout.match(/\d+-\d+/g).sort()).toEqual(FIGURES.toSorted());
  const page = readFileSync(join(ROOT, "docs/thesis.md"), "utf8");
  expect(FIGURES.filter((figure) => !new RegExp(`^\\| [^|]*\\b${figure}\\b`, "m").test(page))).toEqual([]);
});

test.each(readdirSync(join(ROOT, "examples/thesis")).filter((name) => name.endsWith(".yaml")))(
  "%s can be planned, and each of its figures has rows to draw",
  async (name) => {
    const figures = planFigures(await planSweep(join(ROOT, "examples/thesis", name), [], "f32", () => {}));
    expect(Math.min(...figures.map(({ rows }) => rows.length))).toBeGreaterThan(0);
  },
);

test("it draws a figure of each kind, and refuses one that the thesis lacks", async () => {
  const small = ["--states", "2", "--set", "cycles=2", "--set", "burnIn=0", "--backend", "cpu"];
  const { code, stdout, stderr } = await draw("2-1", "2-2", "2-8", ...small);
  expect(code, stderr).toBe(0);
  // The Hénon map shrinks areas to 0.3.
  const [, growth, decay] = /grows (\S+)-fold.* shrinks to (\S+)/.exec(stdout);
  expect(growth * decay).toBeCloseTo(0.3, 2);
  for (const [figure, words] of [
    ["2-1", "singular vectors"],
    ["2-2", "at 2 states"],
    ["2-8", "SVKF, N = 50"],
  ])
    expect(readFileSync(join(folder.path, `${figure}.svg`), "utf8")).toContain(words);
  expect(await draw("5-1")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('no figure or group "5-1"'),
  });
});
