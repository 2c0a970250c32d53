/** What `gyre run` prints, stores and draws of the scores by field and by lead, and of the network. */
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readNetwork, readScores } from "../../src/archive/run-reader.node.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const textOf = (...names) => readFileSync(join(folder.path, ...names), "utf8");

async function gyre(...args) {
  const { code, stdout, stderr } = await runNode([GYRE, ...args], { cwd: folder.path });
  expect(code, stderr).toBe(0);
  return stdout;
}
const run = (source, out, settings, ...flags) =>
  gyre(
    "run",
    source,
    "--out",
    out,
    "--backend",
    "cpu",
    "--no-cache",
    ...settings.flatMap((own) => ["--set", own]),
    ...flags,
  );

test("a model with several fields has them in the summary, the table of scores and the figures", async () => {
  const printed = await run("qg-channel", "channel", [
    "cycles=4",
    "burnIn=0",
    "model={name: qg-channel, nx: 16, ny: 10, stepsPerCycle: 1}",
    "climatology={spinUp: 0, snapshots: 4, spacing: 1e-9}",
    "observations={network: listed, at: [[0, 2, 7.5], [1, 6, 3], [0, 5, 1]], std: 0.25}",
    "method={name: etkf, members: 3}",
    "forecasts.cycles=2",
  ]);
  for (const words of [
    /^By field +RMSE +spread +CRPS +anomaly/m,
    /^Lead, in cycles/m,
    /in a cycle: 3 forecast\./,
  ])
    expect(printed).toMatch(words);
  const { fields, leads } = JSON.parse(textOf("channel", "summary.json"));
  const [upper, lower] = Object.keys(fields);
  let total = 0;
  for await (const row of readScores(join(folder.path, "channel"), 1)) total += row[`${lower}_rmse_analysis`];
  expect(total / 4).toBeCloseTo(fields[lower].rmse.analysis, 12);
  expect((await readNetwork(join(folder.path, "channel"))).sites).toEqual([
    { variable: upper, x: 7.5, y: 2, std: 0.25 },
    { variable: lower, x: 3, y: 6, std: 0.25 },
    { variable: upper, x: 1, y: 5, std: 0.25 },
  ]);

  await gyre("report", "channel", "--figures", "figures");
  const dataOf = (ending) =>
    textOf(
      "figures",
      readdirSync(join(folder.path, "figures")).find((name) => name.endsWith(`${ending}.csv`)),
    );
  expect(dataOf(`sites-of-${upper}`)).toBe("x,y,observation error\n7.5,2,0.25\n1,5,0.25\n");
  expect(dataOf("by-lead-time-forecast-error")).toContain(`forecast,2,${leads[2].rmse},2\n`);
  expect(textOf("channel", "report.html")).toContain("on the climatological standard deviation");
});

test("a run on real observations has its leads against them, and its last sites on its spread", async () => {
  const rows = [0, 1, 2, 3].map((cycle) => `{cycle: ${cycle}, x: ${cycle + 0.5}, value: 2, std: 1}`);
  const settings = [
    "cycles=5",
    "burnIn=0",
    "model.size=6",
    "initial=[1, 2, 3, 4, 5, 6]",
    `observations={table: [${rows.join(", ")}]}`,
    "forecasts.cycles=1",
  ];
  expect(await run("sakov2008-l96", "real", settings, "--report")).toMatch(/RMS departure of x/);
  expect(textOf("real", "report.html")).toMatch(/Forecasts of x.*site of cycle 3, on the last spread of x/s);
});

test("a released run that is resumed keeps the columns of its table", async () => {
  const out = join(folder.path, "released");
  cpSync(join(ROOT, "test/fixtures/stopped-runs-v1/etkf"), out, { recursive: true });
  const result = JSON.parse(await run(join(out, "config.yaml"), out, [], "--resume", "--report", "--json"));
  const rows = textOf("released", "scores.csv").trim().split("\n");
  expect(rows.map((row) => row.split(",").length)).toEqual(new Array(9).fill(32));
  expect(result.modelRuns.forecast).toBe(result.config.method.members);
  expect(result.anomalyCorrelation).toBeUndefined();
});
