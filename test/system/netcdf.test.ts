/** Gyre's NetCDF against the field's own tools: netCDF-C writes the inputs, and xarray and ncdump read the outputs. */
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { beforeAll, expect, test } from "vitest";
import { formatNpy } from "../../src/index.ts";
import { relativeError } from "../support/numbers.ts";
import { GYRE, PYTHON, ROOT, runNode, useFolder } from "../support/processes.ts";
import { lorenz96State } from "../support/reference.ts";

const folder = useFolder();
const python = (job, path = folder.path) =>
  JSON.parse(
    execFileSync(PYTHON, [join(ROOT, "test/system/netcdf_cases.py"), job, path], { encoding: "utf8" }),
  );
const gyre = (...args) =>
  runNode([GYRE, ...args, "--backend", "cpu"], {
    cwd: folder.path,
    env: { GYRE_CACHE: join(folder.path, "cache") },
  });
const ncdump = (path) =>
  execFileSync("ncdump", [join(folder.path, path)], { encoding: "utf8", maxBuffer: 1e8 });

let commands = {};
beforeAll(() => {
  commands = python("make");
});

test("every kind of file is analysed as NumPy would, and keeps all else that it held", async () => {
  for (const [name, args] of Object.entries(commands)) {
    const { code, stdout, stderr } = await gyre("analyse", ...args, "--json");
    expect(code, `${name}: ${stderr}`).toBe(0);
    const { observations, files } = JSON.parse(stdout);
    expect(observations, name).toEqual({ used: 24, missing: 0, rejected: 0, outside: 1, onLand: 1 });
    expect(ncdump(files[0]), name).toContain("températures");
  }
  const findings = python("check");
  expect(Object.keys(findings)).toEqual(Object.keys(commands));
  for (const [name, { error, lost }] of Object.entries(findings)) {
    expect.soft(error, name).toBeLessThan(1e-4);
    expect.soft(lost, name).toEqual([]);
  }
});

test.each(["classic", "netcdf4-compressed"])("a truncated %s file is named", async (name) => {
  const whole = readFileSync(join(folder.path, `${name}.all.nc`));
  for (const length of [40, whole.length - 100]) {
    writeFileSync(join(folder.path, "cut.nc"), whole.subarray(0, length));
    const { code, stderr } = await gyre("analyse", ...commands[name].with(1, "cut.nc").with(-1, "never.nc"));
    expect([code, stderr]).toEqual([
      2,
      expect.stringMatching(/^error: --ensemble cut.nc is (truncated|damaged).*again\.\n$/),
    ]);
  }
});

test("a twin's fields open in xarray, and give its scores", async () => {
  const settings = [
    "cycles=7",
    "output.every=3",
    "model={name: qg, state: psi, nx: 17, ny: 21}",
    "climatology={spinUp: 50, snapshots: 6, spacing: 5}",
    "observations.sites=20",
    "method={name: enks, members: 5, lag: 2, radius: 6}",
  ];
  expect(
    (await gyre("run", "sakov2008-qg", ...settings.flatMap((setting) => ["--set", setting]), "--out", "twin"))
      .code,
  ).toBe(0);
  const { dimensions, conventions, cycles, rmse, spread } = python("run", join(folder.path, "twin"));
  expect([dimensions, conventions, cycles]).toEqual([["time", "y", "x"], "CF-1.8", [0, 3, 6, 7]]);
  const rows = parse(readFileSync(join(folder.path, "twin/scores.csv")), { columns: true, cast: true });
  expect(
    relativeError(
      rmse,
      cycles.map((cycle) => rows[cycle].rmse_analysis),
    ),
  ).toBeLessThan(1e-5);
  expect(
    relativeError(
      spread,
      cycles.map((cycle) => rows[cycle].spread_analysis),
    ),
  ).toBeLessThan(1e-5);
  expect(ncdump("twin/smoothed.nc")).toContain("cycle = 0, 3, 5 ;");
  expect(ncdump("twin/ensemble.nc")).toContain("float psi_state(member, y, x)");
});

test("a real run's fields carry its dates", async () => {
  writeFileSync(join(folder.path, "start.npy"), formatNpy({ shape: [40], values: lorenz96State(40) }));
  writeFileSync(
    join(folder.path, "dated.csv"),
    "time,x,value,std\n2024-02-28 18:00,3.5,1,1\n2024-02-29 06:00,7,2,1\n",
  );
  const settings = [
    "observations.start=2024-02-28T18:00",
    "observations.interval=6h",
    "initialError=1",
    "method={name: ekf}",
  ];
  const files = ["--observations", "dated.csv", "--initial", "start.npy", "--out", "real"];
  expect(
    (await gyre("run", "sakov2008-l96", ...files, ...settings.flatMap((setting) => ["--set", setting]))).code,
  ).toBe(0);
  const { times, spread } = python("run", join(folder.path, "real"));
  expect(times.map((time) => time.slice(0, 13))).toEqual(["2024-02-28T18", "2024-02-29T00", "2024-02-29T06"]);
  const rows = parse(readFileSync(join(folder.path, "real/scores.csv")), { columns: true });
  expect(
    relativeError(
      spread,
      rows.map((row) => Number(row.spread_analysis)),
    ),
  ).toBeLessThan(1e-5);
});
