/** How a sweep's runs are divided among tasks, found again, and sent to Redis. */
import { execFile } from "node:child_process";
import { appendFileSync, cpSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { range } from "../../src/support/arrays.ts";
import { parseRedisAddress } from "../../src/sweep/redis-address.ts";
import { parseShard, shardOf } from "../../src/sweep/shards.ts";
import { checkSlurmShard, slurmShard, slurmTask } from "../../src/sweep/slurm.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (...names) => join(folder.path, ...names);
const FLAGS = ["--backend", "cpu", "--no-cache", "--json"];

describe("a job array", () => {
  const variablesOf = (indices, id) => ({
    SLURM_ARRAY_JOB_ID: "36",
    SLURM_ARRAY_TASK_ID: String(id),
    SLURM_ARRAY_TASK_COUNT: String(indices.length),
    SLURM_ARRAY_TASK_MIN: String(Math.min(...indices)),
    SLURM_ARRAY_TASK_MAX: String(Math.max(...indices)),
  });

  test.each([[[1, 2, 3]], [[0, 1, 2]], [[5, 6, 7]], [[9]], [[1, 3, 5, 7]], [[0, 1, 3]], [[1, 3, 5, 6, 9]]])(
    "with the indices %j does every run once, and a requeued task does the same ones",
    async (indices) => {
      const sharesOf = (ids) =>
        Promise.all(
          ids.map(async (id) =>
            shardOf(range(11), await slurmShard(slurmTask(variablesOf(indices, id)), at(indices.join("-")))),
          ),
        );
      const shares = await sharesOf(indices);
      expect(shares.flat().sort((left, right) => left - right)).toEqual(range(11));
      expect(await sharesOf(indices.slice(-1))).toEqual(shares.slice(-1));
    },
  );

  test("is refused shards that would leave runs out", () => {
    expect(["0/3", "1/3"].map((text) => shardOf([1, 2, 3, 4], parseShard(text)))).toEqual([[3], [1, 4]]);
    expect(() => parseShard("4/3")).toThrow(/--shard must be i\/n/);
    expect(() => slurmTask({})).toThrow(/sbatch --array/);
    for (const indices of [
      [0, 1, 3],
      [2, 3, 4],
    ])
      expect(() => checkSlurmShard("3/3", variablesOf(indices, 3))).toThrow(/Give --shard slurm/);
    checkSlurmShard("3/3", variablesOf([1, 2, 3], 3));
    checkSlurmShard("3/16", variablesOf([3, 7], 3));
  });

  test("with gaps finishes a sweep through slurm.sh, and names the shards that are left meanwhile", async () => {
    const experiment = { extends: "sakov2012-l63", cycles: 3, burnIn: 0 };
    writeFileSync(at("array.json"), JSON.stringify({ experiment, seeds: 3 }));
    mkdirSync(at("bin"));
    writeFileSync(at("bin/npx"), `#!/bin/sh\nshift\nexec "${process.execPath}" "${GYRE}" "$@"\n`, {
      mode: 0o755,
    });
    const task = (id) =>
      promisify(execFile)("bash", [join(ROOT, "examples/sweeps/slurm.sh"), "array.json", ...FLAGS], {
        cwd: folder.path,
        env: { ...process.env, ...variablesOf([0, 2], id), PATH: at("bin") + delimiter + process.env.PATH },
      });
    expect((await task(2)).stderr).toContain("Other shards have runs left: 2/2.");
    const { stdout, stderr } = await task(0);
    expect([JSON.parse(stdout).runs, stderr]).toEqual([
      { done: 3, planned: 3 },
      expect.not.stringContaining("left"),
    ]);
  });
});

describe("a sweep that names modules and footprints", () => {
  const copy = (name) => cpSync(join(ROOT, "test/fixtures/sweep-files-v1"), at(name), { recursive: true });
  const sweep = async (name) =>
    JSON.parse(
      (await runNode([GYRE, "sweep", "sweep.yaml", "--out", "out", ...FLAGS], { cwd: at(name) })).stdout,
    );

  test("finds its runs after its folder has moved", async () => {
    copy("here");
    rmSync(at("here/out"), { recursive: true });
    expect(await sweep("here")).toMatchObject({ ran: 2 });
    renameSync(at("here"), at("there"));
    expect(await sweep("there")).toMatchObject({ ran: 0, skipped: 2 });
  });

  test("finds the records of version 0.1, unless a file has changed", async () => {
    copy("released");
    expect(await sweep("released")).toMatchObject({ ran: 0, skipped: 2 });
    expect(readFileSync(at("released/out/runs.csv"), "utf8")).toBe(
      readFileSync(join(ROOT, "test/fixtures/sweep-files-v1/out/runs.csv"), "utf8"),
    );
    appendFileSync(at("released/sums.csv"), "east,41,1\n");
    expect(await sweep("released")).toMatchObject({ ran: 2, skipped: 0 });
  });
});

describe("the address of Redis", () => {
  test.each([
    ["redis://ada@host", { username: "ada", password: "outer", tls: undefined }],
    ["redis://a%40b:p%2Fq@host/3", { username: "a@b", password: "p/q" }],
    ["redis://:p@q@host", { username: "", password: "p@q" }],
    [" Rediss://Cache.Example.:6380\n", { password: "outer", tls: { servername: "cache.example" } }],
    ["rediss://127.0.0.1", { tls: { servername: undefined } }],
    ["rediss://[::1]:6380", { tls: { servername: undefined } }],
  ])("%j is read", (address, options) => {
    expect(parseRedisAddress(address, "outer")).toMatchObject({
      url: expect.not.stringContaining("@"),
      options,
    });
  });

  test.each([
    "localhost:6379",
    "http://host",
    "redis://host/queue",
    "redis://:secret%@host",
    "redis://:secret#1@host",
    "redis://ada:12/secret@host",
    "redis://ada:12?secret@host",
  ])("%j is refused, and its password is not shown", (address) => {
    expect(() => parseRedisAddress(address, undefined)).toThrow(/^--queue must be(?!.*secret)/);
  });
});
