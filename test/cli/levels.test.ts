/** A user's module with levels, a coast and a forcing from files, through the command. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { readDataset, writeDataset } from "../../src/io/datasets.ts";
import { datasetWith } from "../support/netcdf-files.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const gyre = (line) =>
  runNode([GYRE, ...line.split(" "), "--backend", "cpu"], {
    cwd: folder.path,
    env: { GYRE_CACHE: at("cache") },
  });

const MODULE = `import * as g from ${JSON.stringify(pathToFileURL(join(ROOT, "dist/src/index.js")))};
const flat = g.periodic(5, 4);
const depth = await g.readField("bay.nc", flat, { variable: "depth", missing: 0 });
const heating = await g.readForcing("bay.nc", flat, { variable: "heating" });
const coefficients = { gain: g.parameter(1) };
export default g.defineModel({
  grid: g.layered(flat, 2),
  region: g.masked((i, j, k) => depth(i, j) > k),
  state: ["heat"],
  tendency: ({ heat }, clock) => ({ heat: heat(1, 0, 0).mul(0.2).sub(heat).add(clock(heating)().mul(coefficients.gain)) }),
  stepper: g.euler(0.5),
  coefficients,
});`;
const CONFIG = {
  model: { module: "./bay.mjs" },
  cycles: 4,
  burnIn: 0,
  truthStart: "drawn",
  initialError: 1,
  estimate: { gain: { std: 1 } },
  observations: { network: "all", levels: [0], std: 0.1 },
  method: { name: "letkf", members: 6, radius: 3 },
};

beforeAll(async () => {
  const variables = {
    time: ["time", [0, 3]],
    depth: ["y x", ({ x }) => [Number.NaN, 1, 2, 2, 2][x]],
    heating: ["time y x", ({ time, y }) => time + y],
  };
  writeFileSync(at("bay.nc"), await writeDataset(datasetWith({ time: 2, y: 4, x: 5 }, variables)));
  writeFileSync(at("bay.mjs"), MODULE);
  writeFileSync(at("bay.json"), JSON.stringify(CONFIG));
});

test("the run's files and report have its levels, its land and its parameter, and start another run", async () => {
  const { code, stderr } = await gyre("run bay.json --out bay --report");
  expect(code, stderr).toBe(0);
  const { variables } = await readDataset({ name: "states", bytes: readFileSync(at("bay/fields.nc")) });
  const find = (name) => variables.find((own) => own.name === name);
  expect(
    find("heat_analysis")
      .dimensions.map(({ name }) => name)
      .slice(1),
  ).toEqual(["z", "y", "x"]);
  expect(Array.from(find("heat_mask").read()).join("")).toBe("01111".repeat(4) + "00111".repeat(4));
  expect(readFileSync(at("bay/scores.csv"), "utf8")).toContain("parameter_gain_std");
  expect(readFileSync(at("bay/report.html"), "utf8")).toMatch(/Parameters/);

  writeFileSync(at("rows.csv"), "cycle,x,y,z,value,std\n0,3,1,1,2,0.5\n0,0,1,0,2,0.5\n");
  const real = {
    model: CONFIG.model,
    initial: "bay/ensemble.nc",
    observations: { file: "rows.csv" },
    method: CONFIG.method,
  };
  writeFileSync(at("real.json"), JSON.stringify(real));
  const again = await gyre("run real.json --json");
  expect(again.code, again.stderr).toBe(0);
  expect(JSON.parse(again.stdout).observations).toMatchObject({ used: 1, onLand: 1 });

  writeFileSync(at("now.csv"), "x,y,z,value,std\n3,1,1,2,0.5\n1,1,1,2,0.5\n");
  const offline = await gyre(
    "analyse --ensemble bay/ensemble.nc --observations now.csv --method etkf --out next.nc --json",
  );
  expect(offline.code, offline.stderr).toBe(0);
  expect(JSON.parse(offline.stdout).observations).toMatchObject({ used: 1, onLand: 1 });
});

test("a forcing file that ends before the run does is refused before any work", async () => {
  const { code, stderr } = await gyre("run bay.json --set cycles=7 --out late");
  expect(code).toBe(2);
  expect(stderr).toMatch(/^error: .*bay\.nc: heating.*3\.5/);
});

test("the manual's bay passes its checks", async () => {
  const variables = {
    time: ["time", [0, 30], { units: "days since 2020-01-01" }],
    levels: ["y x", ({ x }) => (x < 4 ? Number.NaN : Math.min(8, x - 3))],
    heating: ["time y x", ({ time, y }) => time + y / 30],
  };
  mkdirSync(at("manual"));
  writeFileSync(at("manual/bay.nc"), await writeDataset(datasetWith({ time: 2, y: 30, x: 40 }, variables)));
  writeFileSync(
    at("manual/bay.mjs"),
    /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/levels-and-coasts.md"), "utf8"))[1],
  );
  writeFileSync(at("manual/bay.yaml"), "model: { module: bay.mjs }");
  const { code, stdout, stderr } = await runNode([GYRE, "verify", "bay.yaml", "--backend", "cpu"], {
    cwd: at("manual"),
  });
  expect([code, stdout], stderr).toEqual([0, expect.stringContaining("All checks passed")]);
});
