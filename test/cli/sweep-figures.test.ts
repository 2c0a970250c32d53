/** A sweep's intervals, further scores and chosen figures, against the same runs made one by one. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { parseHTML } from "linkedom";
import { beforeAll, describe, expect, test } from "vitest";
import { InputError, openDevice, runExperiment } from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { INTERVAL, spellCell } from "../../src/sweep/display.ts";
import { planFigures } from "../../src/sweep/figures.ts";
import { planSweep } from "../../src/sweep/plan.ts";
import { SCORE_NAMES } from "../../src/sweep/records.ts";
import { tabulateSweep } from "../../src/sweep/table.ts";
import { GYRE, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const rowsOf = (name) => parse(readFileSync(at(name)), { columns: true, cast: true });

async function gyre(...args) {
  const { code, stdout, stderr } = await runNode([GYRE, ...args, "--json"], {
    cwd: folder.path,
    env: { GYRE_CACHE: at("cache") },
  });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

async function runsOf(experiment, seeds) {
  const device = await openDevice({ backend: "cpu", threads: 1 });
  const results = [];
  for (const seed of seeds) results.push(await runExperiment(device, { ...experiment, seed }));
  device.dispose();
  return results;
}

const HOSTILE = "=1+1</text><script>alert(1)</script>";
const RING = {
  cycles: 30,
  burnIn: 10,
  model: { name: "lorenz96", size: 16 },
  climatology: { spinUp: 3, snapshots: 30, spacing: 0.5 },
  observations: { std: 0.5 },
  forecasts: { cycles: 3 },
};
const SVKF = { name: "svkf", rank: 12, iterations: 2 };
const ETKF = { name: "etkf", members: 13, inflation: 1.1 };
const SWEEP = {
  experiment: RING,
  seeds: 3,
  measureEnsembles: true,
  grid: [
    { label: "mine", method: SVKF, "method.rank": [8, 12] },
    { label: HOSTILE, method: ETKF },
  ],
  figures: {
    course: { title: HOSTILE, note: HOSTILE, x: "cycle", y: "err", where: { rank: 12 }, seed: 2 },
    share: { x: "rank_share", y: ["err", "anomaly_correlation_analysis"] },
  },
};

describe("a sweep with figures", () => {
  let [partly, svkf, etkf] = [{}, [], []];
  beforeAll(async () => {
    writeFileSync(at("ring.json"), JSON.stringify(SWEEP));
    partly = await gyre("sweep", "ring.json", "--backend", "cpu", "--only", "course");
    await gyre("sweep", "ring.json", "--backend", "cpu");
    await gyre("report", "ring-results", "--figures", "drawn");
    svkf = await runsOf({ ...RING, method: SVKF }, [1, 2, 3]);
    etkf = await runsOf({ ...RING, method: ETKF }, [1, 2, 3]);
  });

  test("runs only what one figure draws, if asked", () => {
    expect([partly.ran, partly.rows.map(({ runs }) => runs)]).toEqual([2, [0, 1, 1]]);
  });

  test.each([
    ["err", ({ rmse }) => rmse.analysis, Number.POSITIVE_INFINITY],
    ["crps_analysis", ({ crps }) => crps.analysis, Number.POSITIVE_INFINITY],
    ["anomaly_correlation_analysis", ({ anomalyCorrelation }) => anomalyCorrelation.analysis, 1],
    ["rmse_lead_3", ({ leads }) => leads[3].rmse, Number.POSITIVE_INFINITY],
    ["growing_directions", ({ growingDirections }) => growingDirections, Number.POSITIVE_INFINITY],
  ])("gives the mean of %s, and Student's interval", (column, scoreOf, most) => {
    const scores = svkf.map(scoreOf);
    const mean = sum(scores) / 3;
    const reach = 4.302653 * Math.sqrt(sum(scores.map((score) => (score - mean) ** 2)) / 6);
    expect(reach).toBeGreaterThan(1e-5);
    expect(rowsOf("ring-results/table.csv")[1]).toMatchObject({
      [column]: expect.closeTo(mean, 10),
      [`${column}_low`]: expect.closeTo(Math.max(0, mean - reach), 6),
      [`${column}_high`]: expect.closeTo(Math.min(most, mean + reach), 6),
    });
  });

  test("counts ranks and model runs, and measuring an ensemble changes neither its error nor its cost", () => {
    const [, own, ensemble] = rowsOf("ring-results/table.csv");
    const { forecast, tangent, adjoint } = svkf[0].modelRuns;
    expect(own).toMatchObject({
      rank_share: 0.75,
      model_runs: forecast + tangent + adjoint,
      model_runs_paired: forecast + tangent,
      runs_adjoint: 2 * 12,
    });
    expect(ensemble).toMatchObject({
      rank: 12,
      covariance_rank: 12,
      model_runs: 13,
      err: expect.closeTo(sum(etkf.map(({ rmse }) => rmse.analysis)) / 3, 10),
    });
    expect(ensemble.growing_directions).toBeGreaterThan(0);
  });

  test("draws the curves of the chosen seed, and the table's means", () => {
    const curves = rowsOf("drawn/course.csv");
    const near = ({ curve }, key) => curve.map(({ rmse }) => expect.closeTo(rmse[key], 2));
    const drawn = (name) => curves.filter(({ series }) => series === name).map((row) => row["analysis RMSE"]);
    expect(drawn("mine, N = 12")).toEqual(near(svkf[1], "analysis"));
    expect(drawn(`'${HOSTILE}, N = 12`)).toEqual(near(etkf[1], "analysis"));
    expect(drawn("open loop")).toEqual(near(svkf[1], "openLoop"));
    expect(rowsOf("drawn/share.csv").slice(0, 3)).toMatchObject(
      rowsOf("ring-results/table.csv").map(({ rank, err }) => ({
        "rank as a share of the state, N/n": rank / 16,
        Err: err,
      })),
    );
  });

  test.each(["ring-results/report.html", "drawn/course.svg"])("keeps users' text as text in %s", (name) => {
    const text = readFileSync(at(name), "utf8");
    const { document } = parseHTML(text);
    expect([document.querySelectorAll("script").length, /NaN|undefined/.test(text)]).toEqual([0, false]);
    expect(document.documentElement.textContent).toContain(HOSTILE);
  });
});

test("a sweep on a plane maps its sites, and scores each field", async () => {
  writeFileSync(
    at("plane.mjs"),
    `import { defineModel, periodic } from "gyre-da";
    export default () => defineModel({
      grid: periodic(6, 4), state: ["u", "v"], map: ({ u, v }) => ({ u: u(1, 0), v: v(0, 1).mul(0.5) }) });`,
  );
  const experiment = {
    cycles: 2,
    burnIn: 0,
    initialError: 1,
    model: { module: "./plane.mjs" },
    observations: { network: "random", sites: 5, std: 0.5 },
    method: { name: "etkf", members: 6 },
  };
  writeFileSync(at("one.json"), JSON.stringify(experiment));
  const figures = { sites: { map: "network" } };
  writeFileSync(at("plane.json"), JSON.stringify({ experiment: "one.json", figures }));
  const { rows } = await gyre("sweep", "plane.json", "--backend", "cpu");
  await gyre("report", "plane-results", "--figures", "plane");
  const { fields } = await gyre("run", "one.json", "--backend", "cpu", "--out", "one");
  await gyre("report", "one", "--figures", "one/figures");
  expect(rows[0]).toMatchObject({
    u_rmse_analysis: fields.u.rmse.analysis,
    v_spread_analysis: fields.v.spread.analysis,
  });
  const maps = readdirSync(at("one/figures")).filter((name) => /sites-of.*csv$/.test(name));
  const places = (own) => own.map(({ x, y }) => [x, y]).sort();
  const drawn = places(rowsOf("plane/sites.csv"));
  expect(drawn).toHaveLength(5);
  expect(drawn).toEqual(places(maps.flatMap((name) => rowsOf(`one/figures/${name}`))));
});

function planOf(changes) {
  writeFileSync(at("planned.json"), JSON.stringify({ ...SWEEP, ...changes }));
  return planSweep(at("planned.json"), [], "f32", () => {});
}

test("a row in which only some runs diverged has its range, and no interval", async () => {
  const plan = await planOf({ grid: { method: ETKF }, figures: {} });
  const recordOf = (error) => ({
    status: error > 1 ? "diverged" : "finished",
    scores: { ...Object.fromEntries(SCORE_NAMES.map((name) => [name, null])), rmse_analysis: error },
  });
  const records = new Map(plan.runs.map(({ key }, index) => [key, recordOf([0.2, 4, 0.3][index])]));
  const { table } = tabulateSweep(plan, records);
  expect(table.rows[0]).toMatchObject({ err: 1.5, err_low: null, err_high: null, diverged: 1 });
  expect(spellCell(table, table.rows[0], INTERVAL)).toBe("range 0.200 to 4.00");
});

test.each([
  [{ "../up": { x: "rank", y: "err" } }, /needs another name/],
  [{ a: { x: "rank" } }, /figures.a needs either both x and y, or map: network/],
  [{ a: { x: "rank", y: "er" } }, /Unknown figures.a.y "er".*err/],
  [{ a: { x: "cycle", y: "aoi" } }, /Unknown figures.a.y "aoi"/],
  [{ a: { x: "label", y: "err" } }, /label holds text/],
  [{ a: { x: "rank", y: "err", seed: 1 } }, /Leave its seed out/],
  [{ a: { x: "cycle", y: "err", seed: 9 } }, /seed is 9, which the sweep does not run/],
  [{ a: { x: "rank", y: "err", where: { rank: 9 } } }, /asks for rank 9, and the rows have only/],
  [{ a: { x: "rank", y: "err", where: { rnak: 8 } } }, /where column "rnak"/],
  [{ a: { x: "rank", y: "err", colour: "red" } }, /colour/],
  [{ a: null }, /figures.a/],
  [["a"], /figures by name/],
  [Object.fromEntries(range(101).map((index) => [`a${index}`, {}])), /101 figures, and the limit is 100/],
])("bad figures are refused before anything runs (%#)", async (figures, message) => {
  const attempt = planOf({ figures }).then(planFigures);
  await expect(attempt).rejects.toThrow(InputError);
  await expect(attempt).rejects.toThrow(message);
});
