/** Users' own files through the command: analyses, real runs, output and restart. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { formatNpy, parseNpy } from "../../src/index.ts";
import { readDataset } from "../../src/io/datasets.ts";
import { range } from "../../src/support/arrays.ts";
import { gaspariCohn, randomEnsemble, referenceAnalysis } from "../support/ensembles.ts";
import { relativeError } from "../support/numbers.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";
import { lorenz96State } from "../support/reference.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const env = () => ({ GYRE_CACHE: at("cache") });
const words = (line) => [GYRE, ...line.split(" "), "--backend", "cpu"];
const gyre = (line) => runNode(words(line), { cwd: folder.path, env: env() });
const json = async (line) => {
  const { code, stdout, stderr } = await gyre(`${line} --json`);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
};
const refusal = async (line) => {
  const { code, stderr } = await gyre(line);
  expect([code, /^\s+at /m.test(stderr)], stderr).toEqual([2, false]);
  return stderr;
};
const array = (name) => parseNpy(readFileSync(at(name)));

const ensemble = randomEnsemble(4, 30, 1);
beforeAll(() => {
  const values = Float32Array.from(ensemble.to1DArray());
  writeFileSync(at("ensemble.npy"), formatNpy({ shape: [4, 5, 6], values }));
  for (const member of range(4))
    writeFileSync(
      at(`m${member}.npy`),
      formatNpy({ shape: [5, 6], values: values.slice(30 * member, 30 * member + 30) }),
    );
  writeFileSync(at("obs.csv"), "y,x,value,std,kind\n1,2,0.5,0.3,ship\n4,5,-1,0.5,buoy\n9,9,1,1,ship\n");
  writeFileSync(at("cycles.csv"), "cycle,x,value,std\n1,2,0.5,1\n");
  writeFileSync(at("start.npy"), formatNpy({ shape: [40], values: lorenz96State(40) }));
});

describe("analyse", () => {
  const ANALYSE = "analyse --observations obs.csv --method letkf";

  test("corrects a single background, screened, and names what each method lacks", async () => {
    const single = "analyse --observations obs.csv --background m0.npy";
    const oi = await json(
      `${single} --method oi --length 1 --background-std 0.4 --blacklist buoy --out oi.npy`,
    );
    expect([oi.members, oi.observations]).toEqual([
      1,
      expect.objectContaining({ used: 1, blacklisted: 1, outside: 1 }),
    ]);
    const before = array("m0.npy").values[8];
    expect(array("oi.npy").values[8]).toBeCloseTo(before + (0.16 / 0.25) * (0.5 - before), 5);
    const { stdout } = await gyre(
      "analyse --observations obs.csv --ensemble m0.npy --method 3dvar --radius 3 --out var.npy",
    );
    expect(stdout).toMatch(/3dvar on one state of 30 values, radius 3 cells.*The cost fell from/s);
    expect(array("var.npy").shape).toEqual([5, 6]);
    expect(await refusal(`${single} --method letkf --radius 2 --out x.npy`)).toMatch(
      /needs --ensemble.*use 3dvar, oi or cressman/,
    );
    expect(await refusal(`${single} --method cressman --radius 2 --leave-one-out 4 --out x.npy`)).toMatch(
      /--leave-one-out is for oi/,
    );
  });

  test("takes one file or one a member, and writes one file or a folder", async () => {
    const settings = `${ANALYSE} --radius ship=3 --radius 5`;
    const report = await json(`${settings} --ensemble ensemble.npy --out one.npy`);
    expect(report).toMatchObject({
      members: 4,
      unknowns: 30,
      distanceUnit: "cells",
      observations: { used: 2, outside: 1 },
      backend: "cpu",
    });
    const observations = [
      { y: 1, x: 2, value: 0.5, std: 0.3, radius: 3, predict: (member) => member[8] },
      { y: 4, x: 5, value: -1, std: 0.5, radius: 5, predict: (member) => member[29] },
    ];
    const exact = referenceAnalysis("letkf", ensemble, observations, (node, { y, x, radius }) =>
      gaspariCohn(Math.hypot(Math.floor(node / 6) - y, (node % 6) - x), radius),
    );
    const analysis = array("one.npy");
    expect([analysis.shape, analysis.values.constructor]).toEqual([[4, 5, 6], Float32Array]);
    expect(relativeError(analysis.values, exact)).toBeLessThan(1e-5);

    const members = `${settings} --ensemble m0.npy m1.npy m2.npy m3.npy`;
    await json(`${members} --out stacked.npy`);
    expect(array("stacked.npy")).toEqual(analysis);
    expect((await gyre(`${members} --out each/`)).stdout).toMatch(
      /2 used, 0 missing, 0 rejected, 1 outside the domain.*Wrote 4 files/s,
    );
    expect(array("each/m2.npy")).toEqual({ shape: [5, 6], values: analysis.values.slice(60, 90) });
  });

  test.each([
    ["--radius 0 --out a.npy", /--radius must be a distance above 0/],
    ["--radius NaN --out a.npy", /--radius must be a distance above 0/],
    ["--out a.npy", /letkf needs --radius/],
    ["--radius ship=3 --out a.npy", /no entry for observations of "buoy"/],
    ["--radius 3 --prior-inflation -1 --out a.npy", /--prior-inflation must be a number from 0.1/],
    ["--radius 3 --out a.nc", /input's format, which is .npy/],
    ["--radius 3 --out start.npy", /already exists.*--force/],
    ["--radius 3 --out ensemble.npy --force", /would replace ensemble.npy/],
    ["--radius 3 --out . --force", /would replace ensemble.npy/],
    ["--radius 3 --out a.csv", /named as a .csv file/],
  ])("refuses %s", async (line, message) => {
    expect(await refusal(`${ANALYSE} --ensemble ensemble.npy ${line}`)).toMatch(message);
    expect(existsSync(at("a.npy"))).toBe(false);
  });
});

test("forecast and vectors read and write NetCDF", async () => {
  const forecast = (from, to) => json(`forecast sakov2008-l96 --cycles 1 --initial ${from} --out ${to}`);
  await Promise.all([
    forecast("start.npy", "first.nc").then(() => forecast("first.nc", "second.nc")),
    forecast("start.npy", "first.npy").then(() => forecast("first.npy", "second.npy")),
  ]);
  const stateIn = async (name) =>
    (await readDataset({ name, bytes: readFileSync(at(name)) })).variables.find(
      (variable) => variable.name === "x_state",
    );
  expect((await stateIn("second.nc")).read()).toEqual(array("second.npy").values);
  const vectors = (from, to) =>
    json(`vectors sakov2008-l96 --kind singular --rank 2 --initial ${from} --out ${to}`);
  await Promise.all([vectors("second.nc", "vectors.nc"), vectors("second.npy", "vectors.npy")]);
  expect((await stateIn("vectors.nc")).read()).toEqual(array("vectors.npy").values);
});

test("a config runs a user's own model and operator on real observations, and its resolved config runs again", async () => {
  writeFileSync(
    at("decay.mjs"),
    `import { defineModel, periodic } from "gyre-da";
     export default ({ rate }) => defineModel({ grid: periodic(40), state: ["u"], map: ({ u }) => ({ u: u().mul(rate) }) });
     export const operators = { twice: { reads: ["u"], value: (u) => 2 * u } };`,
  );
  writeFileSync(at("real.csv"), "cycle,variable,x,value,std\n2,twice,7,10,1\n");
  writeFileSync(
    at("own.yaml"),
    "model: {module: decay.mjs, rate: 0.5}\ninitial: start.npy\ninitialError: 2\nobservations: {file: real.csv}\nmethod: {name: ekf}\n",
  );
  const { innovations, rmse, config } = await json("run own.yaml --out own");
  // The forecast is a quarter of the start, with a deviation of 0.5, so the gain on twice that is a half.
  const innovation = 10 - lorenz96State(40)[7] / 2;
  expect([rmse, config.cycles]).toEqual([undefined, 2]);
  expect(innovations.twice.forecast.mean).toBeCloseTo(innovation, 4);
  expect(innovations.twice.analysis.mean).toBeCloseTo(innovation / 2, 4);
  expect((await json("run own/config.yaml")).innovations).toEqual(innovations);
  expect((await gyre("run own/config.yaml --out own --resume")).stdout).toMatch(/Innovations.*twice +1 /s);

  cpSync(at("own.yaml"), at("config.yaml"));
  expect(await refusal("run config.yaml --out . --force")).toMatch(
    /would replace .*config.yaml, which this run reads as its config/,
  );
  expect(await refusal("run own.yaml --observations real.csv --observations cycles.csv")).toMatch(
    /given twice/,
  );

  writeFileSync(at("real.csv"), "cycle,variable,x,value,std\n2,twice,7,11,1\n");
  expect(await refusal("run own.yaml --out own --resume")).toMatch(/file of observations.file has changed/);
  writeFileSync(at("broken.mjs"), "export default () => { throw new Error('no grid'); };");
  expect(await refusal("run own.yaml --set model.module=broken.mjs")).toMatch(
    /broken.mjs did not make its model, at line \d+: no grid/,
  );
});

test("a twin of a user's model, whose truth inherits the module, is stored and has Hessian vectors", async () => {
  writeFileSync(at("sums.csv"), "ray,x,weight\nnear,3,1\nnear,4,1\nbeside,4,1\nbeside,5,1\n");
  writeFileSync(at("flat.npy"), formatNpy({ shape: [60], values: new Float32Array(60) }));
  const config = {
    model: { module: join(ROOT, "examples/buoys/model.mjs") },
    truthModel: { speed: 1.1 },
    truthStart: "initial",
    initialError: 1,
    cycles: 2,
    observations: { network: "footprints", footprints: "sums.csv", std: 1, thinning: 10 },
    method: { name: "3dvar", backgroundStd: 1 },
  };
  writeFileSync(at("twin.json"), JSON.stringify(config));
  const { observations, report } = await json("run twin.json --out twin --report");
  expect(observations).toMatchObject({ used: 3, thinned: 3 });
  expect(readFileSync(report, "utf8").replace(/<[^>]*>/g, "")).toMatch(/Left out\s*3\D/);
  const { values } = await json("vectors twin.json --initial flat.npy --kind hessian --rank 2");
  expect(values.map((value) => value > 0)).toEqual([true, true]);
});

describe("a run's folder", () => {
  const RUN =
    "run sakov2008-l96 --set cycles=300 --set burnIn=100 --set model.size=200 --set climatology.snapshots=2 --set method.members=8 --set method.name=letkf";
  const RESULTS = ["config.yaml", "scores.csv", "fields.nc", "network.nc", "ensemble.nc", "checkpoint.gyre"];
  const expectWhole = (name) => {
    expect(readdirSync(at(name)).sort()).toEqual([...RESULTS, "summary.json"].sort());
    for (const file of RESULTS)
      expect(readFileSync(at(`${name}/${file}`)).equals(readFileSync(at(`whole/${file}`))), file).toBe(true);
  };
  let whole = {};
  beforeAll(async () => {
    whole = await json(`${RUN} --out whole`);
  });

  test("holds the summary and every cycle's scores", () => {
    expect(JSON.parse(readFileSync(at("whole/summary.json"), "utf8"))).toMatchObject({
      format: "gyre-run",
      version: 1,
      rmse: whole.rmse,
      backend: "cpu",
    });
    const [header, ...rows] = readFileSync(at("whole/scores.csv"), "utf8")
      .trim()
      .split("\n")
      .map((line) => line.split(","));
    const errors = rows.slice(101).map((row) => Number(row[header.indexOf("rmse_analysis")]));
    expect([rows.length, errors.reduce((total, error) => total + error) / 200]).toEqual([
      301,
      expect.closeTo(whole.rmse.analysis, 10),
    ]);
  });

  test.each([
    ["SIGKILL", "checkpoint.gyre", 0],
    ["SIGKILL", "fields.nc", 200_000],
    ["SIGINT", "fields.nc", 200_000],
  ])("resumes to the same bits after %s, once %s passes %i bytes", async (signal, file, size) => {
    const name = `${signal}${size}`;
    // The run signals itself, since from outside a signal could come after its end.
    writeFileSync(
      at("trap.mjs"),
      `import { statSync } from "node:fs";
       import { isMainThread } from "node:worker_threads";
       const timer = setInterval(() => {
         if (!isMainThread || !(statSync("${name}/${file}", { throwIfNoEntry: false })?.size > ${size})) return;
         clearInterval(timer);
         process.kill(process.pid, "${signal}");
       }, 1).unref();`,
    );
    const child = spawn(process.execPath, ["--import", "./trap.mjs", ...words(`${RUN} --out ${name}`)], {
      cwd: folder.path,
      env: { ...process.env, ...env() },
      stdio: "ignore",
    });
    const ended = once(child, "exit");
    expect(await ended).toEqual(signal === "SIGINT" ? [130, null] : [null, signal]);
    expect((await json(`${RUN} --out ${name} --resume`)).rmse).toEqual(whole.rmse);
    expectWhole(name);
  });

  test("keeps its last checkpoint whole when the disk fills", async () => {
    // A limit on the size of files stands in for the disk's.
    const limited = () =>
      execFileSync(
        "bash",
        ["-c", 'ulimit -f 300; exec "$@"', "-", process.execPath, ...words(`${RUN} --out full`)],
        { cwd: folder.path, env: { ...process.env, ...env() }, stdio: "pipe" },
      );
    expect(limited).toThrow(/could not be written.*checkpoint of cycle \d+ is whole/);
    await json(`${RUN} --out full --resume`);
    expectWhole("full");
  });

  test("is not overwritten without --force, and not resumed with other settings", async () => {
    cpSync(at("whole"), at("copy"), { recursive: true });
    expect(await refusal(`${RUN} --out copy`)).toMatch(/already holds.*--resume.*--force/);
    expect(await refusal(`${RUN} --out copy --resume --set method.inflation=1.1 --set seed=2`)).toMatch(
      /seed was 1 and is 2; method.inflation was 1.013 and is 1.1/,
    );
    expect(await refusal(`${RUN} --out copy --resume --precision f64`)).toMatch(
      /precision was f32 and is f64/,
    );
    expect(
      await refusal(
        "run sakov2008-l96 --set model.size=200 --observations cycles.csv --initial copy/ensemble.nc --out copy --force",
      ),
    ).toMatch(/would replace .*ensemble.nc, which this run reads/);
    expectWhole("copy");
    const bytes = readFileSync(at("copy/checkpoint.gyre"));
    for (const [index, message] of [
      [bytes.length - 100, /is damaged/],
      [9, /has format version 257.*Upgrade/],
    ]) {
      writeFileSync(at("copy/checkpoint.gyre"), bytes.with(index, bytes[index] ^ 1));
      expect(await refusal(`${RUN} --out copy --resume`)).toMatch(message);
    }
    await json("run sakov2012-l63 --set cycles=2 --set method={name:\tekf} --out copy --force");
    expect(readdirSync(at("copy")).sort()).toEqual([
      "checkpoint.gyre",
      "config.yaml",
      "fields.nc",
      "network.nc",
      "scores.csv",
      "summary.json",
    ]);
  });

  test("of format version 1 still resumes", async () => {
    cpSync(join(ROOT, "test/fixtures/run-v1"), at("stored"), { recursive: true });
    const { code, stdout, stderr } = await gyre("run stored/config.yaml --out stored --resume --json");
    expect([code, stderr]).toEqual([0, expect.stringMatching(/Resuming after cycle 3 of 6/)]);
    const [resumed, fresh] = [JSON.parse(stdout), await json("run stored/config.yaml")];
    expect(resumed.rmse.analysis).toBeCloseTo(fresh.rmse.analysis, 4);
  });
});

test("a variational run gives its cost and draws its convergence, and its Hessian vectors can be had", async () => {
  const settings =
    "sakov2008-l96 --set method={name:\t4dvar,\twindow:\t2,\tbackgroundStd:\t0.5} --set cycles=6 --set burnIn=1";
  const { cost, minimizations, report } = await json(`run ${settings} --out var --report`);
  expect(cost.final).toBeLessThan(cost.initial);
  expect(minimizations.converged).toBe(7);
  expect(readFileSync(report, "utf8")).toMatch(
    /<h2>Convergence<\/h2>.*aria-label="cost against inner iteration"/s,
  );
  const { values, converged } = await json(
    `vectors ${settings} --initial start.npy --kind hessian --rank 3 --out hessian.npy`,
  );
  expect([converged, array("hessian.npy").shape]).toEqual([true, [3, 40]]);
  expect(values).toEqual(values.toSorted((left, right) => right - left));
});
