/** Analyses in tiles: every format against xarray, and workers on a real Redis, which this file starts on loopback. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { range } from "../../src/support/arrays.ts";
import { freePort, GYRE, PYTHON, ROOT, runNode, start, useFolder, withFault } from "../support/processes.ts";

const folder = useFolder();
const started = [];
afterAll(() => Promise.all(started.map((process) => process.stop())));

const python = (job) =>
  JSON.parse(
    execFileSync(PYTHON, [join(ROOT, "test/system/tile_cases.py"), job, folder.path], { encoding: "utf8" }),
  );

const DEVICE = ["--backend", "cpu", "--threads", "1"];

async function analyse(flags) {
  const line = `analyse --method letkf --radius 6 --vertical-radius 2 --observations obs.csv --json ${flags}`;
  const { code, stdout, stderr } = await runNode([GYRE, ...line.split(" "), ...DEVICE], { cwd: folder.path });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout).tiles;
}

const TILED = "--ensemble classic.nc --tiles 6";

beforeAll(async () => {
  python("make");
  mkdirSync(join(folder.path, "out"));
  await analyse(`${TILED} --out out/classic.nc`);
});

test("in every format, tiles on disk give the analysis in memory, and xarray finds all else as it was", async () => {
  expect(await analyse("--ensemble classic.nc --out reference.nc")).toBeUndefined();
  const members = (extension) =>
    range(4)
      .map((member) => `${member}.${extension}`)
      .join(" ");
  const cases = {
    "packed.nc": "packed.nc",
    "packed.zarr": "packed.nc",
    "whole.nc": "whole.zarr",
    "whole.zarr": "whole.zarr",
    "stacked.nc": members("nc"),
    "stacked.zarr": members("zarr"),
    "files/": members("nc"),
    "stores/": members("zarr"),
  };
  for (const [out, inputs] of Object.entries(cases))
    expect(await analyse(`--ensemble ${inputs} --tiles 3 --out out/${out}`)).toEqual({ count: 3, solved: 3 });
  const names = ["classic.nc", ...Object.keys(cases)].map((name) => name.replace("/", ""));
  expect(python("check")).toEqual(Object.fromEntries(names.map((name) => [name, null])));
});

test("one worker, and three of which one is killed in mid-tile, write the file of one process", async () => {
  const port = await freePort();
  const launch = (...args) => started[started.push(start(...args)) - 1];
  const settings = ["--bind", "127.0.0.1", "--port", String(port), "--save", "", "--dir", folder.path];
  await launch("redis-server", settings).printed(/Ready to accept/);
  const address = `redis://127.0.0.1:${port}`;
  const worker = (lease, env = {}) =>
    launch(process.execPath, [GYRE, "worker", "--queue", address, "--lease", lease, ...DEVICE], { env });
  const agrees = async (name) => {
    expect(await analyse(`${TILED} --queue ${address} --out ${name}`)).toEqual({ count: 6, solved: 6 });
    const [queued, local] = [name, "out/classic.nc"].map((own) => readFileSync(join(folder.path, own)));
    expect(queued.equals(local)).toBe(true);
  };
  const solvedBy = (workers) =>
    workers.flatMap(({ output }) => Array.from(output.matchAll(/Ended (\S+): solved/g), ([, id]) => id));

  // The victim is alone until it dies, so it is sure to take a tile.
  const victim = worker("1", withFault(folder.path, "kill", /Started/));
  const replaced = victim.ended.then(() => [worker("30"), worker("30")]);
  const [survivors] = await Promise.all([replaced, agrees("three.nc")]);
  expect(await victim.ended).toEqual([null, "SIGKILL"]);
  expect(solvedBy([victim])).toEqual([]);
  expect(solvedBy(survivors)).toHaveLength(6);
  expect(solvedBy(survivors)).toContain((await victim.printed(/Started (\S+)/))[1]);

  await survivors[0].stop("SIGTERM");
  await agrees("one.nc");
  expect(execFileSync("redis-cli", ["-u", address, "keys", "*:tiles:*"], { encoding: "utf8" }).trim()).toBe(
    "",
  );
});
