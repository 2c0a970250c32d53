import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const numbersIn = (text) => text.match(/\d+\.?\d*/g).map(Number);

const CHECKS = {
  "new-model.ts": (stdout) => {
    const [analysis, openLoop] = numbersIn(stdout);
    expect(analysis).toBeLessThan(0.2);
    expect(openLoop).toBeGreaterThan(1);
  },
  "growing-errors.ts": (stdout) => {
    const [singular, , , exponent, unstable] = numbersIn(stdout);
    // The 40-variable ring doubles errors in 0.42 time units, along 13 directions and one neutral.
    expect(Math.abs(exponent - Math.LN2 / 0.42)).toBeLessThan(0.2);
    expect(Math.abs(unstable - 13.5)).toBeLessThan(2);
    expect(singular).toBeGreaterThan(Math.exp(0.2 * exponent));
  },
  "analyse-ensemble.ts": (stdout) => {
    const [before, after, spreadBefore, spreadAfter] = numbersIn(stdout);
    expect([after < before / 10, spreadAfter < spreadBefore / 10]).toEqual([true, true]);
  },
  "fit-coefficient.ts": (stdout) => expect(Number(/within (\S+)/.exec(stdout)[1])).toBeLessThan(1e-5),
  "fit-by-likelihood.ts": (stdout) => expect(stdout).toContain("most likely 1.5, true 1.5"),
  "own-method": (stdout) => expect(stdout).toContain("below the observation noise"),
  buoys: (stdout) => expect(stdout).toContain("94 used, 1 missing, 1 rejected"),
  wells: (stdout) => {
    // The filter's assumptions are the twin's own, so its spread should match its error.
    const [error, spread] = numbersIn(/^analysis .*/m.exec(stdout)[0]);
    expect(Math.abs(error / spread - 1)).toBeLessThan(0.25);
  },
  "lorenz63.yaml": (stdout) => expect(stdout).toContain("below the observation noise"),
};

/** These need more than Node, or minutes, and have tests of their own. */
const ELSEWHERE = ["benchmark", "ocean", "python", "service", "sweeps", "thesis"];

test.each(readdirSync(join(ROOT, "examples")).filter((name) => !ELSEWHERE.includes(name)))(
  "examples/%s runs, and its answer is sound",
  async (name) => {
    const command = name.endsWith(".ts") ? ["--import", "tsx"] : [GYRE, "run"];
    const { code, stdout, stderr } = await runNode(
      [...command, `examples/${name}${name.includes(".") ? "" : "/config.yaml"}`],
      {
        env: { GYRE_CACHE: folder.path },
      },
    );
    expect(code, stderr).toBe(0);
    CHECKS[name](stdout);
  },
);

test("the examples type-check against the built package", async () => {
  const files = readdirSync(join(ROOT, "examples"), { recursive: true }).flatMap((name) =>
    name.endsWith(".ts") ? [`examples/${name}`] : [],
  );
  const options =
    "--ignoreConfig --noEmit --strict --module nodenext --target es2023 --allowImportingTsExtensions --skipLibCheck".split(
      " ",
    );
  expect(await runNode(["node_modules/typescript/bin/tsc", ...options, ...files])).toMatchObject({
    code: 0,
    stdout: "",
  });
});

test("the README's program runs, and beats its observations", async () => {
  const [, program] = /```js\n([^`]+)```/.exec(readFileSync(join(ROOT, "README.md"), "utf8"));
  const { code, stdout, stderr } = await runNode(["--input-type=module", "--eval", program]);
  expect(code, stderr).toBe(0);
  expect(numbersIn(stdout)[0]).toBeLessThan(0.5);
});
