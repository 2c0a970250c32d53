/** What the first release stored must open, whole, in every later one. That release wrote every fixture used here. */
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parseNpy } from "../../src/index.ts";
import { relativeError } from "../support/numbers.ts";
import { GYRE, ROOT, runNode, serve, until, useFolder } from "../support/processes.ts";

const folder = useFolder();
const stored = (...names) => join(ROOT, "test/fixtures", ...names);
const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

function copyOf(name, as = name) {
  cpSync(stored(name), join(folder.path, as), { recursive: true });
  return join(folder.path, as);
}

async function gyre(args, env = {}) {
  const { code, stdout, stderr } = await runNode([GYRE, ...args, "--json"], { cwd: folder.path, env });
  expect(code, stderr).toBe(0);
  return { result: JSON.parse(stdout), stderr };
}

async function pageOf(source) {
  await gyre(["report", source, "--out", "page.html", "--force"]);
  return readFileSync(join(folder.path, "page.html"), "utf8");
}

describe("a run that was stopped after cycle 3", () => {
  const unbroken = readJson(stored("stopped-runs-v1/results.json"));

  test.each(Object.keys(unbroken))("with %s ends as the release's unbroken run did", async (name) => {
    const out = copyOf(`stopped-runs-v1/${name}`);
    const resume = ["run", join(out, "config.yaml"), "--out", out, "--resume"];
    const { result, stderr } = await gyre([...resume, "--backend", "cpu", "--no-cache"]);
    expect(stderr).toMatch(/Resuming after cycle 3 of 7/);
    // Later kernels may round differently, and four cycles are too few for that to grow.
    for (const [score, values] of Object.entries(unbroken[name])) {
      for (const [part, value] of Object.entries(values))
        expect(Math.abs(result[score][part] / value - 1), `${score}.${part}`).toBeLessThan(1e-4);
    }
    expect(readFileSync(join(out, "scores.csv"), "utf8")).toContain(
      readFileSync(stored("stopped-runs-v1", name, "scores.csv"), "utf8"),
    );
  });

  test("has a report", async () => {
    expect(await pageOf(copyOf("stopped-runs-v1/etkf", "unfinished"))).toMatch(/etkf.*<svg/s);
  });
});

describe("a service's folder", () => {
  const service = {};
  const get = (path) => fetch(service.url + path, { headers: { Connection: "close" } });
  const json = async (path) => (await get(path)).json();
  const bytes = async (path) => Buffer.from(await (await get(path)).arrayBuffer());
  const ids = readdirSync(stored("jobs-v1"));
  const idOf = (title) => ids.find((id) => readJson(stored("jobs-v1", id, "job.json")).title === title);
  const statuses = () => Promise.all(ids.map(async (id) => (await json(`/jobs/${id}`)).status));

  beforeAll(async () => {
    Object.assign(service, await serve(copyOf("jobs-v1")));
    await until(async () => (await statuses()).every((status) => !["queued", "running"].includes(status)));
  });
  afterAll(() => service.stop("SIGTERM"));

  test.each(["run", "array", "file"])("gives back a finished %s, with every file", async (kind) => {
    const id = idOf(`finished ${kind}`);
    const { format: _format, version: _version, ...state } = readJson(stored("jobs-v1", id, "job.json"));
    const job = await json(`/jobs/${id}`);
    expect(job).toMatchObject({ ...state, result: readJson(stored("jobs-v1", id, "output/summary.json")) });
    const names = readdirSync(stored("jobs-v1", id, "output")).filter((name) => name !== "checkpoint.gyre");
    expect(job.files.toSorted()).toEqual(names.toSorted());
    for (const name of names)
      expect(await bytes(`/jobs/${id}/files/${name}`)).toEqual(
        readFileSync(stored("jobs-v1", id, "output", name)),
      );
  });

  test("reads a finished run's scores and fields, and draws its report", async () => {
    const job = `/jobs/${idOf("finished run")}`;
    expect(JSON.stringify(await json(`${job}/scores?from=6`))).toMatch(/"cycle":6/);
    expect((await json(`${job}/fields/x_analysis?cycle=6`)).values).toHaveLength(8);
    expect(String(await bytes(`${job}/report`))).toMatch(/finished run.*<svg/s);
  });

  test("runs the jobs that were waiting, to the release's results", async () => {
    expect(await statuses()).toEqual(ids.map(() => "succeeded"));
    const outputs = {
      run: async (id) => Object.values((await json(`/jobs/${id}`)).result.rmse),
      array: async (id) => (await json(`/jobs/${id}/files/analysis.json`)).values,
      file: async (id) => parseNpy(await bytes(`/jobs/${id}/files/analysis-0.npy`)).values,
    };
    for (const [kind, outputOf] of Object.entries(outputs))
      expect(
        relativeError(await outputOf(idOf(`waiting ${kind}`)), await outputOf(idOf(`finished ${kind}`))),
      ).toBeLessThan(1e-4);
  });
});

test("a finished run gives its summary again, and its ensemble starts another run", async () => {
  const id = readdirSync(stored("jobs-v1")).find(
    (name) => readJson(stored("jobs-v1", name, "job.json")).title === "finished run",
  );
  const out = copyOf(`jobs-v1/${id}/output`, "finished");
  const { rmse, spread, innovations } = readJson(join(out, "summary.json"));
  const config = [join(out, "config.yaml"), "--backend", "cpu"];
  expect((await gyre(["run", ...config, "--out", out, "--resume", "--no-cache"])).result).toMatchObject({
    rmse,
    spread,
    innovations,
  });
  await gyre([
    "forecast",
    ...config,
    "--initial",
    join(out, "ensemble.nc"),
    "--cycles",
    "1",
    "--out",
    "x.npy",
  ]);
  expect(parseNpy(readFileSync(join(folder.path, "x.npy"))).shape).toEqual([6, 8]);
});

test("a sweep keeps its records, writes the same columns, and has a report", async () => {
  const sweep = copyOf("sweep-v1");
  const out = join(sweep, "out");
  expect(await pageOf(out)).toMatch(/Members on a small ring.*<svg/s);
  const { result } = await gyre(["sweep", join(sweep, "sweep.yaml"), "--out", out, "--backend", "cpu"]);
  expect(result).toMatchObject({ skipped: 6, ran: 0 });
  // New columns come after the released ones, which keep their places and their values.
  for (const name of ["table.csv", "runs.csv"]) {
    const [now, before] = [join(out, name), stored("sweep-v1/out", name)].map((path) =>
      readFileSync(path, "utf8").trimEnd().split("\n"),
    );
    expect(now.map((line, index) => `${line},`.slice(0, before[index].length + 1))).toEqual(
      before.map((line) => `${line},`),
    );
  }
  expect(readJson(join(out, "sweep.json"))).toMatchObject(readJson(stored("sweep-v1/out/sweep.json")));
});

test.each(["bench.json", "bench.csv"])("the benchmark file %s has a report", async (name) => {
  const page = await pageOf(stored("benchmark-v1", name));
  for (const word of ["AMD EPYC", "forecast", "gram", "<svg"]) expect(page).toContain(word);
});

test("a cached spin-up is found again on the processor that made it", async () => {
  // The cache's key holds the processor's name, so the command is made to see the name in the fixture.
  const renaming = join(folder.path, "processor.mjs");
  writeFileSync(
    renaming,
    `import os from "node:os"; import { syncBuiltinESMExports } from "node:module";
    os.cpus = () => [{ model: "AMD EPYC" }]; syncBuiltinESMExports();`,
  );
  const env = { GYRE_CACHE: copyOf("cache-v1"), NODE_OPTIONS: `--import ${pathToFileURL(renaming)}` };
  const { result } = await gyre(["sweep", stored("sweep-v1/sweep.yaml"), "--backend", "cpu"], env);
  expect(result).toMatchObject({ ran: 6, spinUps: 0 });
  const errorsOf = ({ rows }) => rows.map(({ err }) => err);
  expect(relativeError(errorsOf(result), errorsOf(readJson(stored("sweep-v1/out/sweep.json"))))).toBeLessThan(
    1e-4,
  );
});
