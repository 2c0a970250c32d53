/** `gyre modes` and `gyre initialize`, and the files of a run on the globe. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readDataset } from "../../src/io/datasets.ts";
import { GYRE, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const gyre = (line) =>
  runNode([GYRE, ...line.split(" ")], { cwd: folder.path, env: { GYRE_CACHE: at("cache") } });
const jsonOf = async (line) => JSON.parse((await gyre(`${line} --json`)).stdout);
const COARSE = "temperton1977-global --set model.nx=36 --set model.ny=19";

test("gyre modes lists and draws a model's modes, and a tide's", async () => {
  const { frequencies } = await jsonOf(`modes ${COARSE} --wavenumber 1 --report modes.html`);
  expect([frequencies.rossby[0] / 61.1e-6, frequencies.eastward[0] / -0.544e-4]).toEqual(
    [1, 1].map((own) => expect.closeTo(own, 2.5)),
  );
  const { stdout } = await gyre("modes hough --wavenumber 2 --frequency 1 --report tide.html");
  expect(stdout).toMatch(/^0 +11.128950 +7862.\d+ +symmetric$/m);
  for (const page of ["modes.html", "tide.html"]) {
    expect(readFileSync(at(page), "utf8")).toMatch(/<svg.*latitude/s);
    expect(readFileSync(at(page), "utf8")).not.toMatch(/NaN|undefined/);
  }
});

test("a global run writes CF files and a map, and gyre initialize takes its states", async () => {
  const small = `${COARSE} --backend cpu --set climatology={spinUp:\t432000,snapshots:\t6}`;
  const run = await jsonOf(
    `run ${small} --set cycles=1 --set burnIn=0 --set method.members=6 --set initialization=null --out run --report`,
  );
  expect(run.imbalance.analysis).toBeGreaterThan(run.imbalance.forecast);
  expect(readFileSync(at("run/report.html"), "utf8")).toMatch(/longitude/);
  const { variables } = await readDataset({ name: "fields.nc", bytes: readFileSync(at("run/fields.nc")) });
  const named = (name) => variables.find((own) => own.name === name);
  expect([...named("lat").read()]).toEqual(Array.from({ length: 19 }, (_, row) => 10 * row - 90));
  expect([named("lon_u").read()[0], named("lat_v").read()[0]]).toEqual([5, -85]);

  const fields = ["h", "u", "v"].map((name) => `--variable ${name}_analysis`).join(" ");
  const first = await jsonOf(`initialize ${small} --initial run/fields.nc ${fields} --out quiet.nc`);
  expect(first.members).toBe(2);
  expect(first.history[2]).toBeLessThan(0.01 * first.history[0]);
  const again = await jsonOf(
    `initialize ${small} --initial quiet.nc ${fields} --filter implicit --out again.npy`,
  );
  expect(again.imbalance.before).toBeCloseTo(first.imbalance.after, 9);
});

test.each([
  ["modes hough --wavenumber 1", /needs --frequency/],
  ["modes hough --wavenumber 1 --frequency 0.1666666666667", /resonant.* Move --frequency a little/],
  ["modes bijlsma1991-area --wavenumber 1 --terms 8", /--terms is for gyre modes hough/],
  ["initialize qg-small --initial none.npy --out out.npy", /has no initialization. Choose one with --filter/],
  [
    "initialize temperton1977-global --filter difference --initial none.npy --out out.npy",
    /needs --background.* or use linear/,
  ],
  [
    "initialize bijlsma1991-area --initial none.npy --out out.npy",
    /or set initialization.incremental to false/,
  ],
])("gyre %s is refused", async (line, message) => {
  expect(await gyre(line)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});
