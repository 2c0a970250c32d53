/** Sensitivities, a method from the user's own module, and folders that are given more cycles, through the command. */
import { appendFileSync, cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Matrix } from "ml-matrix";
import { beforeAll, describe, expect, test } from "vitest";
import { formatNpy, parseNpy } from "../../src/index.ts";
import { readDataset } from "../../src/io/datasets.ts";
import { range } from "../../src/support/arrays.ts";
import { TWIN } from "../support/method-cases.ts";
import { dot, randomValues, relativeError } from "../support/numbers.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";
import { integrate, jacobian, lorenz96State, lorenz96Tendency } from "../support/reference.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const gyre = (line) =>
  runNode([GYRE, ...line.split(" "), "--backend", "cpu"], {
    cwd: folder.path,
    env: { GYRE_CACHE: at("cache") },
  });
async function json(line) {
  const { code, stdout, stderr } = await gyre(`${line} --json`);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}
async function refusal(line) {
  const { code, stderr } = await gyre(line);
  expect([code, /^\s+at /m.test(stderr)], stderr).toEqual([2, false]);
  return stderr;
}
const writeConfig = (name, config) => writeFileSync(at(name), JSON.stringify(config));
const writeArray = (name, shape, values) =>
  writeFileSync(at(name), formatNpy({ shape, values: Float64Array.from(values) }));

describe("gyre sensitivity", () => {
  const [start, weights] = [lorenz96State(40), randomValues(80, 1)];
  const command = "sensitivity sakov2008-l96 --initial start.npy --weights weights.npy --cycles 6";
  beforeAll(() => {
    writeArray("start.npy", [40], start);
    writeArray("weights.npy", [2, 40], weights);
  });

  test("gives the weights times a dense Jacobian, and draws it", async () => {
    const model = integrate(lorenz96Tendency(8), { dt: 0.05, steps: 6 });
    const { values } = await json(`${command} --precision f64 --out gradient.npy --report`);
    const gradient = parseNpy(readFileSync(at("gradient.npy")));
    expect(gradient.shape).toEqual([2, 40]);
    expect(
      relativeError(gradient.values, Matrix.from1DArray(2, 40, weights).mmul(jacobian(model, start))),
    ).toBeLessThan(1e-8);
    expect(values[1]).toBeCloseTo(dot(weights.slice(40), model(Array.from(start))), 9);
    expect(readFileSync(at("gradient.html"), "utf8").match(/<b>Gradient for x</g)).toHaveLength(2);
  });

  test("writes NetCDF, with a file beside it for each coefficient", async () => {
    const ocean = "qg-small --set model.nx=9 --set model.ny=17 --set model.stepsPerCycle=2";
    writeArray("rest.npy", [17, 9], new Array(153).fill(0));
    writeArray(
      "point.npy",
      [17, 9],
      range(153).map((node) => Number(node === 76)),
    );
    await json(
      `sensitivity ${ocean} --initial rest.npy --weights point.npy --cycles 1 --coefficient windCurl --out sea.nc`,
    );
    const { variables } = await readDataset({ name: "", bytes: readFileSync(at("sea.windCurl.nc")) });
    // Over so short a time, the curl at a node adds to the vorticity there for the length of the cycle.
    expect(variables.find(({ name }) => name === "windCurl_state").read()[76]).toBeCloseTo(Math.PI / 4, 2);
  });

  test.each([
    ["--out weights.npy --force", /would replace weights.npy/],
    ["--out g.svg", /can only be a .npy array or NetCDF/],
    ["--out g.npy --cycles 0", /--cycles must be a whole number from 1/],
    ["--out g.npy --coefficient drag", /has no coefficient "drag"/],
    ["--out g.npy --initial weights.npy", /holds 2 states/],
    ["--out g.npy --report g.png", /can only be HTML/],
  ])("refuses %s", async (flags, message) => expect(await refusal(`${command} ${flags}`)).toMatch(message));
});

describe("a finished folder that is given more cycles", () => {
  const contentsOf = (name) =>
    ["scores.csv", "fields.nc", "config.yaml"].map((file) => readFileSync(at(`${name}/${file}`)));
  const scoresOf = ({ rmse, spread, observations, innovations }) => ({
    rmse,
    spread,
    observations,
    innovations,
  });
  const rowsFor = (cycles) =>
    cycles.map((cycle) => `${cycle},${cycle % 12},2,1\n${cycle},4.5,3,1\n`).join("");

  test.each([
    { name: "etkf", members: 6 },
    { name: "3dvar", radius: 4 },
    { name: "4dvar", window: 4, shift: 2, outerLoops: 1 },
  ])("of %o is the folder of the longer run", async (method) => {
    const { name } = method;
    writeConfig(`${name}.json`, { ...TWIN, burnIn: undefined, method });
    await json(`run ${name}.json --set cycles=5 --out ${name}-extended`);
    const extended = await json(`run ${name}.json --set cycles=9 --out ${name}-extended --resume`);
    const whole = await json(`run ${name}.json --set cycles=9 --set burnIn=2 --out ${name}-whole`);
    expect(scoresOf(extended)).toEqual(scoresOf(whole));
    expect(contentsOf(`${name}-extended`)).toEqual(contentsOf(`${name}-whole`));
    expect(JSON.parse(readFileSync(at(`${name}-extended/summary.json`), "utf8")).config.cycles).toBe(9);
  });

  test("is refused if it would shrink, or if its method's last window cannot be done again", async () => {
    expect(await refusal("run 4dvar.json --set cycles=7 --out 4dvar-whole --resume")).toMatch(
      /cycles was 9 and is 7/,
    );
    rmSync(at("4dvar-whole/before-last-cycle.gyre"));
    expect(await refusal("run 4dvar.json --set cycles=12 --out 4dvar-whole --resume")).toMatch(
      /cannot be extended/,
    );
    expect(existsSync(at("4dvar-whole/summary.json"))).toBe(true);
  });

  test("may have rows added to its table, but not changed", async () => {
    writeArray("ring.npy", [12], lorenz96State(12));
    writeFileSync(at("rows.csv"), `cycle,x,value,std\n${rowsFor([1, 2, 3])}`);
    const real = {
      model: TWIN.model,
      initial: "ring.npy",
      initialError: 1,
      observations: { file: "rows.csv" },
    };
    writeConfig("real.json", { ...real, method: { name: "etkf", members: 6 } });
    await json("run real.json --out real");
    appendFileSync(at("rows.csv"), rowsFor([4, 6]));
    expect(scoresOf(await json("run real.json --out real --resume"))).toEqual(
      scoresOf(await json("run real.json --out real-whole")),
    );
    expect(contentsOf("real")).toEqual(contentsOf("real-whole"));
    appendFileSync(at("rows.csv"), rowsFor([2, 8]));
    expect(await refusal("run real.json --out real --resume")).toMatch(
      /observations up to cycle 6 have changed/,
    );
  });
});

describe("a method from the user's own module", () => {
  beforeAll(() => {
    cpSync(join(ROOT, "examples/own-method/etkf.mjs"), at("etkf.mjs"));
    writeConfig("own.json", { ...TWIN, method: { module: "etkf.mjs", members: 6 } });
  });

  test("runs, resumes from its folder's config, and is not taken for an edited one", async () => {
    await json("run own.json --set cycles=4 --out own");
    const resumed = await json("run own/config.yaml --set cycles=7 --out own --resume --report");
    expect(resumed.rmse).toEqual((await json("run own.json")).rmse);
    expect(readFileSync(at("own/report.html"), "utf8")).toContain("my-etkf");
    appendFileSync(at("etkf.mjs"), "// An edit.\n");
    expect(await refusal("run own/config.yaml --out own --resume")).toMatch(
      /file of method.module has changed/,
    );
  });

  test("is swept beside a built-in one", async () => {
    const methods = [
      { module: "etkf.mjs", members: 6 },
      { name: "etkf", members: 6 },
    ];
    writeConfig("sweep.json", {
      experiment: "own.json",
      seeds: 2,
      grid: { method: methods, "method.inflation": [1.1] },
    });
    await json("sweep sweep.json --out swept");
    const { rows } = JSON.parse(readFileSync(at("swept/sweep.json"), "utf8"));
    expect(rows.map(({ label }) => label)).toEqual(["my-etkf", "etkf"]);
    expect(rows[0].err).toBeCloseTo(rows[1].err, 4);
  });

  test("must export a method", async () => {
    writeFileSync(at("none.mjs"), "export default {};");
    expect(await refusal("run own.json --set method.module=none.mjs")).toMatch(
      /default export a method from defineMethod/,
    );
  });
});
