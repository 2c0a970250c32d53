/** `gyre sweep` on one machine, and `gyre report`. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { decode } from "fast-png";
import { parseHTML } from "linkedom";
import { beforeAll, describe, expect, test } from "vitest";
import { openDevice, presets, runExperiment } from "../../src/index.ts";
import { fieldMap } from "../../src/report/maps.ts";
import { planSweep } from "../../src/sweep/plan.ts";
import { freePort, GYRE, ROOT, runNode, start, until, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const gyre = (...args) => runNode([GYRE, ...args], { cwd: folder.path, env: { GYRE_CACHE: at("cache") } });
const sweep = async (...args) => {
  const { code, stdout, stderr } = await gyre("sweep", ...args, "--backend", "cpu", "--no-cache", "--json");
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
};
const rowsOf = (name) =>
  parse(readFileSync(at(name)), { columns: true, cast: true }).map(
    ({ seconds: _, seconds_se: __, ...row }) => row,
  );

const BASE = {
  cycles: 40,
  burnIn: 20,
  initialError: 1,
  model: { name: "lorenz96", size: 16 },
  climatology: { spinUp: 3, snapshots: 3, spacing: 0.1 },
};
const SWEEP = {
  title: "<script>alert(1)</script>",
  experiment: { extends: "sakov2008-l96", ...BASE },
  seeds: 3,
  optimal: { name: "ekf", inflation: 1.06 },
  grid: [
    { "method.rank": [6, 12], method: { name: "svkf" } },
    { label: "=HYPERLINK(<b>)", method: { name: "etkf", members: 2 } },
    { label: "wild", method: { name: "etkf", members: 8, inflation: 10 }, "observations.std": 1000 },
  ],
};

let first = {};
beforeAll(async () => {
  writeFileSync(at("study.json"), JSON.stringify(SWEEP));
  first = await sweep("study.json");
});

describe("a sweep", () => {
  test("gives the means, standard errors, Err and AOI of the single runs", async () => {
    const device = await openDevice({ backend: "cpu" });
    const errorsOf = async (method) => {
      const errors = [];
      for (const seed of [1, 2, 3])
        errors.push(
          (await runExperiment(device, { ...presets["sakov2008-l96"].experiment, ...BASE, method, seed }))
            .rmse,
        );
      return errors;
    };
    const [own, best] = [await errorsOf({ name: "svkf", rank: 12 }), await errorsOf(SWEEP.optimal)];
    device.dispose();
    const mean = (errors, key = "analysis") => errors.reduce((total, rmse) => total + rmse[key] / 3, 0);
    const variance = own.reduce((total, { analysis }) => total + (analysis - mean(own)) ** 2 / 2, 0);
    const aoi =
      (Math.log(mean(own, "openLoop")) - Math.log(mean(own))) /
      (Math.log(mean(own, "openLoop")) - Math.log(mean(best)));
    expect(rowsOf("study-results/table.csv")[1]).toMatchObject({
      label: "svkf",
      size: 12,
      runs: 3,
      err: expect.closeTo(mean(own), 12),
      err_se: expect.closeTo(Math.sqrt(variance / 3), 12),
      aoi: expect.closeTo(aoi, 12),
    });
  });

  test("records runs that diverge or break down as results, and keeps a label that starts with = as text", () => {
    const [, , small, wild] = rowsOf("study-results/table.csv");
    expect([small, wild]).toMatchObject([
      { label: "'=HYPERLINK(<b>)", diverged: 3 },
      { broke_down: 3, err: "" },
    ]);
    expect(rowsOf("study-results/runs.csv").find(({ label }) => label === "wild").message).toMatch(/blew up/);
  });

  test("spins its model up once, compiles nothing for a second seed, and skips what is done", async () => {
    expect(first).toMatchObject({ ran: 18, spinUps: 1, failed: 0 });
    const results = readdirSync(at("study-results/results"));
    const records = results.map((name) =>
      JSON.parse(readFileSync(at(`study-results/results/${name}`), "utf8")),
    );
    expect(records.filter(({ config, prepared }) => config.seed > 1 && prepared.kernels > 0)).toEqual([]);
    const table = rowsOf("study-results/table.csv");
    writeFileSync(at(`study-results/results/${results[0]}`), "{");
    expect(await sweep("study.json")).toMatchObject({ ran: 1, skipped: 17 });
    expect(rowsOf("study-results/table.csv")).toEqual(table);
  });

  test("in shards at once gives the same tables", async () => {
    const shards = await Promise.all(
      ["1/2", "2/2"].map((shard) => sweep("study.json", "--out", "sharded", "--shard", shard)),
    );
    expect(shards.map(({ ran }) => ran)).toEqual([9, 9]);
    for (const name of ["table.csv", "runs.csv"])
      expect(rowsOf(`sharded/${name}`)).toEqual(rowsOf(`study-results/${name}`));
  });

  test("keeps a row for each label that shares a point, and is tabulated and drawn when interrupted", async () => {
    const grid = [
      {
        label: "mine",
        method: [
          { name: "etkf", members: 4 },
          { name: "denkf", members: 4 },
        ],
        "observations.backgroundCheck": [null, 9],
      },
      { label: "baseline", method: { name: "etkf", members: 4 } },
      { label: "endless", cycles: 1e6 },
    ];
    writeFileSync(at("shared.json"), JSON.stringify({ experiment: SWEEP.experiment, grid }));
    const running = start(
      process.execPath,
      [GYRE, "sweep", "shared.json", "--backend", "cpu", "--no-cache"],
      { cwd: folder.path },
    );
    await until(
      () =>
        existsSync(at("shared-results/results")) &&
        readdirSync(at("shared-results/results")).filter((name) => name.endsWith(".json")).length === 4,
    );
    expect(await running.stop("SIGINT")).toEqual([130, null]);
    const rows = rowsOf("shared-results/table.csv");
    expect([rows.map(({ runs }) => runs), rows[4].err]).toEqual([[1, 1, 1, 1, 1, 0], rows[0].err]);
    await gyre("report", "shared-results");
    expect(readFileSync(at("shared-results/report.html"), "utf8")).toMatch(
      /1 of its 5 runs are not done.*backgroundCheck not set.*mine, etkf.*mine, denkf.*backgroundCheck 9/s,
    );
  });

  test.each([
    [{ grid: { "method.members": [8, 1] } }, /With method.members=1: method.members must be/],
    [{ grid: { "methd.rank": [8] } }, /Did you mean "method"/],
    [{ grid: { seed: [1, 2] } }, /sets the seed itself/],
    [{ grid: { cycles: [] } }, /no value for cycles/],
    [{ seeds: 1e9 }, /limits are 10000 and 100000/],
    [{ seed: 3 }, /Did you mean "seeds"/],
  ])("%j is refused before anything runs", async (changes, message) => {
    writeFileSync(at("bad.json"), JSON.stringify({ experiment: "sakov2008-l96", ...changes }));
    await expect(planSweep(at("bad.json"), [], "f32", () => undefined)).rejects.toThrow(message);
  });

  test.each([
    ["rank-study", 38, 10],
    ["which-method", 38, 3],
    ["targeting", 8, 6],
    ["inflation", 10, 3],
  ])("examples/sweeps/%s.yaml has %i settings of %i seeds", async (name, settings, seeds) => {
    const plan = await planSweep(join(ROOT, `examples/sweeps/${name}.yaml`), [], "f32", () => undefined);
    expect([plan.settings.length, new Set(plan.runs.map(({ key }) => key)).size]).toEqual([
      settings,
      settings * seeds,
    ]);
  });

  test("and a worker say that Redis cannot be reached, without its password", async () => {
    const queue = ["--queue", `redis://:secret@127.0.0.1:${await freePort()}`];
    for (const { code, stderr } of await Promise.all([
      gyre("sweep", "study.json", "--out", "unreached", ...queue),
      gyre("worker", ...queue),
    ]))
      expect([code, stderr]).toEqual([
        1,
        expect.stringMatching(/^error: Redis at 127.0.0.1:\d+ cannot be reached \(ECONNREFUSED\)[^\n]*\n$/),
      ]);
  });
});

describe("a report", () => {
  async function reportOf(...args) {
    const { code, stdout, stderr } = await gyre("report", ...args, "--json");
    expect(code, stderr).toBe(0);
    const text = readFileSync(at(JSON.parse(stdout).out), "utf8");
    const { document } = parseHTML(text);
    // Self-contained, and with no number lost on the way to a drawing.
    expect([
      document.querySelectorAll("script, link, b b").length,
      /NaN|undefined|(href|src)="(?!data:)/.test(text.replace(/base64,[^"]*/g, "")),
    ]).toEqual([0, false]);
    return {
      document,
      captions: Array.from(document.querySelectorAll("figcaption b"), (caption) => caption.textContent),
    };
  }

  test("of a sweep draws error against rank and cost, and users' text stays text", async () => {
    const { document, captions } = await reportOf("study-results");
    expect([document.querySelector("h1").textContent, captions.slice(0, 3)]).toEqual([
      SWEEP.title,
      ["Error against rank", "Error against cost", "Optimality"],
    ]);
    expect(document.querySelector(".legend").textContent).toContain("=HYPERLINK(<b>)");
  });

  test("of a sweep with no axis ranks its settings, by names that stay text", async () => {
    const label = "</svg><script>alert(1)</script>";
    const grid = [
      { label: label.repeat(3), method: { name: "etkf", members: 2 } },
      { label, method: { name: "ekf", inflation: 1.06 } },
    ];
    writeFileSync(at("ranked.json"), JSON.stringify({ experiment: SWEEP.experiment, grid }));
    await sweep("ranked.json");
    const { document, captions } = await reportOf("ranked-results");
    expect(captions).toEqual([
      "Error by setting",
      "Error against cost",
      "Error against model runs",
      "Error by cycle",
    ]);
    expect(document.querySelector('[aria-label="y-axis tick label"] text').textContent).toBe(`${label}, ekf`);
  });

  test.each([
    [
      "qg-small",
      ["model={name: qg, nx: 17, ny: 25, viscosity: 1e-4}", "observations.sites=9", "method.rank=4"],
      ["Truth", "Estimate", "Error", "Spread", "Sites of q"],
    ],
    ["sakov2008-l96", [], ["Truth", "Estimate", "Error", "Spread", "Sites of x"]],
    [
      "sakov2012-l63",
      [],
      ["Error and spread of x", "Error and spread of y", "Error and spread of z", "x", "y", "z"],
    ],
  ])("of a run of %s has its curves, fields, spectrum and histogram", async (preset, settings, fields) => {
    const sets = ["cycles=4", "climatology={spinUp: 5, snapshots: 6, spacing: 1}", ...settings].flatMap(
      (setting) => ["--set", setting],
    );
    const { stdout } = await gyre("run", preset, ...sets, "--backend", "cpu", "--out", preset, "--report");
    expect(stdout).toMatch(/Its report is .*report.html\n$/);
    expect((await reportOf(preset)).captions).toEqual([
      "Error and spread",
      "Innovations",
      "Anomaly correlation",
      ...fields,
      "Singular spectrum",
      "Rank histogram",
    ]);
  });

  test("of benchmarks sets devices side by side, from JSON or CSV", async () => {
    const bench = (...args) =>
      gyre(
        "bench",
        ..."--model lorenz96 --cases forecast --grid 8,16 --members 4 --warm-up 0 --repeats 1 --memory 6MB".split(
          " ",
        ),
        ...args,
      );
    await Promise.all([
      bench("--backend", "cpu", "--out", "single.json"),
      bench("--precision", "f64", "--out", "double.csv"),
    ]);
    const { document } = await reportOf("single.json", "double.csv");
    expect(
      Array.from(document.querySelector("figure").querySelectorAll(".legend span"), (key) => key.textContent),
    ).toEqual([expect.stringContaining("f32"), expect.stringContaining("f64")]);
    expect(document.querySelector("figure").querySelectorAll("circle")).toHaveLength(4);
    expect(await gyre("report", "single.json")).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/already exists/),
    });
    expect(await gyre("report", "study.json")).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/not a result of gyre bench/),
    });
  });

  test("draws a map with north at the top, red above 0 and land in grey", () => {
    const axis = { label: "", first: 0, last: 1 };
    const [{ text }] = fieldMap(
      "test",
      { width: 3, height: 2, values: [-1, 0, Number.NaN, 0.5, 1, 1] },
      [-1, 1],
      axis,
      axis,
      1,
    );
    const { data, palette } = decode(Buffer.from(/base64,([^"]*)/.exec(text)[1], "base64"));
    expect([[...data], palette[254][0] > palette[254][2], palette[0][0] < palette[0][2]]).toEqual([
      [191, 254, 254, 0, 127, 255],
      true,
      true,
    ]);
    expect(Math.max(...palette[255]) - Math.min(...palette[255])).toBeLessThan(32);
  });
});
