/** `gyre vectors --states`, and the report on its file. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { GYRE, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const gyre = (words) =>
  runNode([GYRE, ...words.split(" ")], { cwd: folder.path, env: { GYRE_CACHE: at("cache") } });
const vectors = (words) => gyre(`vectors sakov2008-l96 --set model.size=12 --backend cpu ${words}`);
const spectraIn = (name) => JSON.parse(readFileSync(at(name), "utf8")).spectra;
const COMMON = "--kind singular --rank 12";

test("a resumed job gives the spectra of an unbroken one, and the report draws them", async () => {
  const whole = await vectors(`${COMMON} --states 5 --out whole.json`);
  const spectra = spectraIn("whole.json");
  const counts = spectra.map(({ values }) => values.filter((value) => value > 1).length);
  expect(whole.stdout).toContain(
    `Over 5 states, ${Math.min(...counts)} to ${Math.max(...counts)} directions`,
  );
  // The ring's divergence is -1 for each variable, so a cycle of 0.05 shrinks volumes by a known factor.
  for (const { values } of spectra)
    expect(values.reduce((total, value) => total + Math.log(value), 0)).toBeCloseTo(-12 * 0.05, 2);
  expect(new Set(spectra.map(({ values }) => values[0])).size).toBe(5);

  await vectors(`${COMMON} --states 2 --out parts.json`);
  const resumed = await vectors(`${COMMON} --states 5 --out parts.json --resume`);
  expect(resumed.stderr).toContain("2 of 5 states are done already");
  expect(spectraIn("parts.json")).toEqual(spectra);
  expect(await vectors(`${COMMON} --states 5 --out parts.json --resume --set model.forcing=9`)).toMatchObject(
    {
      code: 2,
      stderr: expect.stringContaining("holds the spectra of another model"),
    },
  );

  expect(await gyre("report whole.json --figures drawn")).toMatchObject({ code: 0 });
  const rows = parse(readFileSync(at("drawn/01-singular-spectra.csv")), { columns: true, cast: true });
  const leading = spectra.map(({ values }) => values[0]).sort((left, right) => left - right);
  expect(rows[0]).toMatchObject({ "singular value": leading[2], low: leading[0], high: leading[4] });
});

test.each([
  [`${COMMON} --states 0`, /--states must be a whole number from 1/],
  ["--kind floquet --rank 2 --states 2", /needs --kind singular/],
  [`${COMMON} --states 2 --resume`, /Give --out/],
  [COMMON, /Give a state in --initial, or a number of --states/],
])("%s is refused", async (words, message) => {
  expect(await vectors(words)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test("a file of spectra from a later Gyre is refused", async () => {
  writeFileSync(at("later.json"), JSON.stringify({ format: "gyre-spectra", version: 2 }));
  expect(await gyre("report later.json")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("from a later Gyre"),
  });
});
