/** The commands on scattered nodes whose positions come from a file. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Matrix } from "ml-matrix";
import { beforeAll, expect, test } from "vitest";
import { formatNpy } from "../../src/index.ts";
import { readDataset } from "../../src/io/datasets.ts";
import { range } from "../../src/support/arrays.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { CLOUDS, denseCorrelation, distance, SHAPES } from "../support/points.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";
import { kalmanUpdate } from "../support/reference.ts";

const folder = useFolder();
const at = (...names) => join(folder.path, ...names);
const gyre = (...args) => runNode([GYRE, ...args], { cwd: folder.path });
const run = (source, settings, ...flags) =>
  gyre(
    "run",
    source,
    "--backend",
    "cpu",
    "--threads",
    "1",
    "--no-cache",
    ...settings.flatMap((own) => ["--set", own]),
    ...flags,
  );
async function succeed(command) {
  const { code, stdout, stderr } = await command;
  expect(code, stderr).toBe(0);
  return stdout;
}
async function variablesOf(...names) {
  const { variables } = await readDataset({ name: "fields.nc", bytes: readFileSync(at(...names)) });
  return Object.fromEntries(variables.map((own) => [own.name, Array.from(own.read())]));
}

const POSITIONS = CLOUDS.uniform(200, 2);
const noise = randomValues(40, 6);
const ROWS = range(4).flatMap((cycle) =>
  range(10).map((site) => ({ cycle, node: 19 * site + 2, value: noise[10 * cycle + site] })),
);
const csvOf = (header, rows) => [header, ...rows.map((row) => row.join())].join("\n");

beforeAll(() => {
  writeFileSync(at("nodes.csv"), csvOf("x,y", POSITIONS));
  writeFileSync(at("nodes.npy"), formatNpy({ shape: [200, 2], values: Float64Array.from(POSITIONS.flat()) }));
  writeFileSync(at("start.npy"), formatNpy({ shape: [200], values: new Float64Array(200) }));
  writeFileSync(
    at("seen.csv"),
    csvOf(
      "cycle,x,y,value,std",
      ROWS.map(({ cycle, node, value }) => [cycle, ...POSITIONS[node], value, 0.5]),
    ),
  );
  const config = {
    model: { name: "scattered-walk", positions: "nodes.csv" },
    initial: { file: "start.npy" },
    initialError: 1,
    modelError: 1,
    errorCorrelation: { length: 0.3, power: 0.5 },
    observations: { file: "seen.csv" },
    method: { name: "fkf" },
  };
  writeFileSync(at("walk.json"), JSON.stringify(config));
});

test.each([
  ["fkf", "{name: fkf}", "nodes.csv"],
  ["hikf", "{name: hikf}", "nodes.npy"],
  ["3dvar", "{name: 3dvar, backgroundStd: 1, length: 0.3, power: 0.5, tolerance: 1e-6}", "nodes.csv"],
])("%s gives the dense answer in a run that is resumed", async (name, method, file) => {
  const settings = [`method=${method}`, `model.positions=${file}`];
  await succeed(run("walk.json", [...settings, "cycles=1", "burnIn=0"], "--out", name));
  await succeed(run("walk.json", [...settings, "cycles=3", "burnIn=0"], "--out", name, "--resume"));
  const correlation = denseCorrelation(POSITIONS, SHAPES["Li's rough"], 0.3);
  let exact = { mean: range(200).fill(0), covariance: Matrix.zeros(200, 200) };
  for (const cycle of range(4)) {
    const covariance = name === "3dvar" ? correlation : Matrix.add(exact.covariance, correlation);
    const own = ROWS.filter((row) => row.cycle === cycle);
    exact = kalmanUpdate(
      { mean: exact.mean, covariance },
      own.map(({ node, value }) => ({ readings: [[[node, 1]]], value, deviation: 0.5 })),
    );
  }
  const { x, y, s_analysis } = await variablesOf(name, "fields.nc");
  expect(relativeError(s_analysis.slice(-200), exact.mean)).toBeLessThan(1e-4);
  expect(x.map((own, node) => [own, y[node]])).toEqual(POSITIONS);
});

test("gyre analyse measures distances by the positions in a forecast's file", async () => {
  const flags = ["--backend", "cpu", "--threads", "1"];
  await succeed(
    gyre("forecast", "walk.json", "--initial", "start.npy", "--cycles", "1", "--out", "ahead.nc", ...flags),
  );
  const rows = ROWS.filter(({ cycle }) => cycle === 0);
  writeFileSync(
    at("once.csv"),
    csvOf(
      "x,y,value,std",
      rows.map(({ node, value }) => [...POSITIONS[node], value, 0.5]),
    ),
  );
  const method = "--method 3dvar --background-std 1 --length 0.3 --power 0.5".split(" ");
  await succeed(
    gyre(
      "analyse",
      "--background",
      "ahead.nc",
      "--observations",
      "once.csv",
      "--out",
      "analysed.nc",
      ...method,
      ...flags,
    ),
  );
  const { mean } = kalmanUpdate(
    { mean: range(200).fill(0), covariance: denseCorrelation(POSITIONS, SHAPES["Li's rough"], 0.3) },
    rows.map(({ node, value }) => ({ readings: [[[node, 1]]], value, deviation: 0.5 })),
  );
  expect(relativeError((await variablesOf("analysed.nc")).s_state, mean)).toBeLessThan(1e-4);
});

test("the example's report maps each field by the nearest node", async () => {
  await succeed(run(join(ROOT, "examples/wells/config.yaml"), ["cycles=2", "burnIn=0"], "--out", "wells"));
  await succeed(gyre("report", "wells", "--figures", "figures"));
  expect(readFileSync(at("wells", "report.html"), "utf8")).toContain("s, at cycle 2, by the nearest node");
  const file = readdirSync(at("figures")).find((name) => name.endsWith("estimate.csv"));
  const pixels = readFileSync(at("figures", file), "utf8").trim().split("\n").slice(1);
  const { x, y, s_analysis } = await variablesOf("wells", "fields.nc");
  const placeOf = (list, pixel) =>
    Math.min(...list) + ((pixel + 0.5) / 200) * (Math.max(...list) - Math.min(...list));
  const gaps = pixels
    .filter((_, index) => index % 97 === 0)
    .map((line) => {
      const [column, row, value] = line.split(",").map(Number);
      const place = [placeOf(x, column), placeOf(y, row)];
      const distances = x.map((own, node) => distance([own, y[node]], place));
      return distances[s_analysis.slice(-x.length).indexOf(Math.fround(value))] - Math.min(...distances);
    });
  expect(gaps.length).toBeGreaterThan(400);
  expect(Math.max(...gaps)).toBeLessThan(placeOf(x, 1) - placeOf(x, 0));
});

test.each([
  [
    "twice.csv",
    "x,y\n0,0\n1,2\n3,1\n1,2",
    /node 1 \(line 3\) and node 3 \(line 5\) coincide, at \(1, 2\)\..* Merge them/,
  ],
  ["gap.csv", "x,y\n0,0\n1,\n3,1", /gap\.csv.*line 3/],
  ["words.csv", "x,y\n0,0\n1,north", /words\.csv.*line 3.*north/],
  ["east.csv", "east,y\n0,0\n1,1", /east\.csv.*"?x"?/],
  ["bare.csv", "x,y\n", /bare\.csv has no rows/],
  ["one.csv", "x,y\n1,2", /one\.csv holds one position.* Give two or more/],
  [
    "wide.npy",
    formatNpy({ shape: [2, 5], values: new Float64Array(10) }),
    /wide\.npy has the shape .* two or three columns/,
  ],
  ["absent.csv", undefined, /absent\.csv/],
])("the positions in %s are refused, with no stack trace", async (name, contents, message) => {
  if (contents) writeFileSync(at(name), contents);
  const { code, stderr } = await run("walk.json", [`model.positions=${name}`]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
  expect(stderr).not.toMatch(/\n\s+at /);
});
