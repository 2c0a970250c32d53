/** Sweeps on a real Redis, which this file starts on loopback. */

import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { parse } from "csv-parse/sync";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { freePort, GYRE, ROOT, runNode, start, until, useFolder } from "../support/processes.ts";

const folder = useFolder();
const started = [];
let [redis, queue] = [];
beforeAll(async () => {
  const port = await freePort();
  redis = start("redis-server", [
    "--bind",
    "127.0.0.1",
    "--port",
    String(port),
    "--save",
    "",
    "--dir",
    folder.path,
  ]);
  await redis.printed(/Ready to accept/);
  queue = ["--queue", `redis://127.0.0.1:${port}`];
});
afterEach(() => Promise.all(started.splice(0).map((process) => process.stop())));
afterAll(() => redis.stop());

const COMMON = ["--backend", "cpu", "--no-cache"];
const launch = (...args) =>
  started[
    started.push(start(process.execPath, [GYRE, ...args, ...COMMON, ...queue], { cwd: folder.path })) - 1
  ];
const rowsOf = (name) =>
  parse(readFileSync(join(folder.path, name)), { columns: true }).map(
    ({ seconds: _, seconds_se: __, ...row }) => row,
  );
const write = (name, sweep) => writeFileSync(join(folder.path, name), JSON.stringify(sweep));
const experiment = {
  extends: "sakov2008-l96",
  cycles: 600,
  burnIn: 100,
  method: { name: "letkf", members: 6 },
};

test("two workers, one of them killed in mid-job, give the local table with each row once", async () => {
  write("study.json", { experiment, seeds: 3, grid: { "method.radius": [6, 12] } });
  expect(
    (await runNode([GYRE, "sweep", "study.json", "--out", "local", ...COMMON], { cwd: folder.path })).code,
  ).toBe(0);

  const [victim, survivor] = [launch("worker", "--lease", "2"), launch("worker")];
  await Promise.all([victim, survivor].map((worker) => worker.printed(/Waiting for runs/)));
  const interrupted = launch("sweep", "study.json", "--out", "queued");
  const [, lost] = await victim.printed(/Started (\S+)/);
  await victim.stop();
  expect(victim.output).not.toContain("Ended");
  // The sweep itself may be stopped and started again, too.
  await survivor.printed(/Ended/);
  await interrupted.stop();
  const sweep = launch("sweep", "study.json", "--out", "queued");
  expect(await sweep.ended, sweep.output).toEqual([0, null]);

  for (const name of ["table.csv", "runs.csv"])
    expect(rowsOf(`queued/${name}`)).toEqual(rowsOf(`local/${name}`));
  const ended = Array.from(survivor.output.matchAll(/Ended (\S+):/g), ([, id]) => id);
  expect([ended.length, new Set(ended).size, ended.includes(lost)]).toEqual([6, 6, true]);
  expect(await survivor.stop("SIGTERM")).toEqual([0, null]);
});

test("a worker that is told to stop hands its run back at once", async () => {
  write("single.json", { experiment });
  const leaving = launch("worker", "--name", "polite", "--lease", "3600");
  const sweep = launch("sweep", "single.json", "--name", "polite");
  await leaving.printed(/Started/);
  expect(await leaving.stop("SIGTERM")).toEqual([0, null]);
  await launch("worker", "--name", "polite", "--lease", "3600").printed(/Ended/);
  expect(await sweep.ended).toEqual([0, null]);
});

test("a worker loads a job's module only if it is allowed to", async () => {
  const model = { module: join(ROOT, "examples/buoys/model.mjs") };
  write("own.json", {
    experiment: { model, cycles: 2, observations: { std: 1 }, method: { name: "etkf", members: 4 } },
  });
  launch("worker", "--name", "wary");
  launch("worker", "--name", "trusting", "--allow-modules");
  const [refused, done] = ["wary", "trusting"].map((name) =>
    launch("sweep", "own.json", "--name", name, "--out", name),
  );
  expect([await refused.ended, await done.ended]).toEqual([
    [1, null],
    [0, null],
  ]);
  expect(refused.output).toMatch(/--allow-modules/);
});

test("a faulty worker leaves the queue to a sound one, which sees a module that has been edited", async () => {
  const experimentWith = (factor) => {
    const source = `export { default } from ${JSON.stringify(pathToFileURL(join(ROOT, "examples/buoys/model.mjs")))};
      export const operators = { scaled: { reads: ["c"], value: (c) => ${factor} * c } };`;
    writeFileSync(join(folder.path, "edited.mjs"), source);
    const observations = { network: "scattered", sites: 30, variables: ["scaled"], std: 1 };
    write("edited.json", {
      seeds: 6,
      experiment: {
        model: { module: "edited.mjs" },
        cycles: 20,
        initialError: 1,
        observations,
        method: { name: "ekf" },
      },
    });
  };
  await Promise.all(
    [[], ["--allow-modules"]].map((flags) =>
      launch("worker", "--name", "mixed", ...flags).printed(/Waiting/),
    ),
  );
  const spreads = [];
  for (const factor of [1, 100]) {
    experimentWith(factor);
    const sweep = launch("sweep", "edited.json", "--name", "mixed");
    expect(await sweep.ended, sweep.output).toEqual([0, null]);
    spreads.push(Number(rowsOf("edited-results/table.csv")[0].spread_analysis));
  }
  expect(spreads[1]).toBeLessThan(spreads[0] / 10);
});

test("Ctrl-C withdraws the runs that have not begun", async () => {
  write("regretted.json", { experiment, seeds: 5 });
  const waiting = () =>
    Number(execFileSync("redis-cli", ["-u", queue[1], "llen", "bull:regretted-v1-f32:wait"]));
  const sweep = launch("sweep", "regretted.json", "--name", "regretted");
  await until(() => waiting() === 5);
  expect([await sweep.stop("SIGINT"), waiting()]).toEqual([[130, null], 0]);
});
