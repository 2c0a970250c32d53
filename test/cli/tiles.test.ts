/** An analysis that keeps its tiles on disk: what it gives, and how it bears kills, changed inputs and a full disk. */
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { arrayOf, datasetOf, readDataset, writeDataset } from "../../src/io/datasets.ts";
import { stackMembers } from "../../src/io/netcdf/stacking.ts";
import { range } from "../../src/support/arrays.ts";
import { datasetWith } from "../support/netcdf-files.ts";
import { GYRE, runNode, useFolder, withFault } from "../support/processes.ts";

const folder = useFolder();

const wave =
  (phase) =>
  ({ member, y, x }) =>
    Math.sin(phase + member * member + 0.3 * y * (member + 1) + 0.2 * x);

/** Only `a` is observed. */
const ensembleWith = (phase, format) =>
  writeDataset(
    datasetWith(
      { member: 4, y: 12, x: 10 },
      {
        y: ["y", range(12)],
        x: ["x", range(10)],
        a: ["member y x", wave(0)],
        b: ["member y x", wave(phase)],
        c: ["member y x", wave(2)],
      },
      format,
    ),
  );

const table = (rows) => `${rows.join("\n")}\n`;
const OBSERVED = range(12).map((y) => `${(3 * y) % 10},${y},${Math.cos(y)},0.5`);
const LONG_AGO = new Date("2020-01-01");

/** Each case has a folder of its own, so that it can tell what was left behind. */
async function newCase(name) {
  const cwd = join(folder.path, name);
  const at = (file) => join(cwd, file);
  mkdirSync(cwd);
  writeFileSync(at("prior.nc"), await ensembleWith(1));
  utimesSync(at("prior.nc"), LONG_AGO, LONG_AGO);
  writeFileSync(at("obs.csv"), table(["variable,x,y,value,std", ...OBSERVED.map((row) => `a,${row}`)]));
  const run = async (flags, env = {}) => {
    const line = `analyse --backend cpu --threads 1 --method letkf --radius 4 --observations obs.csv --json ${flags}`;
    const result = await runNode([GYRE, ...line.split(" ")], { cwd, env });
    return { ...result, tiles: result.code === 0 ? JSON.parse(result.stdout).tiles : undefined };
  };
  return { at, run, read: (file) => readFileSync(at(file)), list: (own = "") => readdirSync(at(own)).sort() };
}

const TILED = "--ensemble prior.nc --variable a --variable b --tiles 6 --out out.nc";
const killedAt = (pattern) => withFault(folder.path, "kill", pattern);
const fullAt = (pattern) => withFault(folder.path, "full disk", pattern);

let unbroken: Buffer;
beforeAll(async () => {
  const { run, read, list } = await newCase("unbroken");
  expect(await run(TILED)).toMatchObject({ code: 0, tiles: { count: 6, solved: 6 } });
  expect(list()).toEqual(["obs.csv", "out.nc", "prior.nc"]);
  unbroken = read("out.nc");
});

test("a .npy file that passes the memory budget is analysed as it is in memory", async () => {
  const { at, run, read } = await newCase("npy");
  const values = Float64Array.from(range(4 * 120 * 100), (index) => Math.sin(index * index));
  writeFileSync(at("prior.npy"), await writeDataset(datasetOf({ shape: [4, 120, 100], values })));
  writeFileSync(
    at("obs.csv"),
    table(["y,x,value,std", ...range(40).map((row) => `${3 * row},${2 * row},${Math.cos(row)},0.5`)]),
  );
  const analysed = async (name, flags) => {
    const { code, stderr, tiles } = await run(`--ensemble prior.npy --precision f64 --out ${name}${flags}`);
    expect(code, stderr).toBe(0);
    return { tiles, values: arrayOf(await readDataset({ name, bytes: read(name) })).values };
  };
  const [whole, tiled] = [await analysed("whole.npy", ""), await analysed("tiled.npy", " --memory 1MB")];
  const distance = (from) => Math.max(...whole.values.map((value, index) => Math.abs(value - from[index])));
  expect([whole.tiles, tiled.tiles]).toEqual([undefined, { count: 16, solved: 16 }]);
  expect(distance(values)).toBeGreaterThan(0.1);
  expect(distance(tiled.values)).toBeLessThan(1e-13);
});

test("after a kill, only the missing tiles are solved, and only the same analysis uses the others", async () => {
  const { at, run, read, list } = await newCase("killed");
  expect(await run(TILED, killedAt(/tile-\w+-4$/))).toMatchObject({ code: null });
  expect(list()).toEqual(["obs.csv", "out.nc.tiles", "prior.nc"]);
  cpSync(at("out.nc.tiles"), at("kept"), { recursive: true });
  expect(await run(TILED)).toMatchObject({ tiles: { count: 6, solved: 2 } });
  expect(read("out.nc")).toEqual(unbroken);

  // None of these changes shows in the innovations, or in the shape of a tile.
  const startsAfresh = async (flags) => {
    cpSync(at("kept"), at("out.nc.tiles"), { recursive: true });
    const { tiles, stderr } = await run(`${flags} --force`);
    expect(tiles, flags).toEqual({ count: 6, solved: 6 });
    expect(stderr).toContain("out.nc.tiles holds tiles from other inputs or settings");
    expect(existsSync(at("out.nc.tiles"))).toBe(false);
  };
  await startsAfresh(`${TILED} --relaxation 0.5`);
  await startsAfresh(TILED.replace("--variable b", "--variable c"));
  const observations = read("obs.csv");
  writeFileSync(
    at("obs.csv"),
    table(["variable,x,y,value,std,kind", ...OBSERVED.map((row) => `a,${row},buoy`)]),
  );
  await startsAfresh(TILED);
  writeFileSync(at("obs.csv"), observations);
  writeFileSync(at("prior.nc"), await ensembleWith(3));
  utimesSync(at("prior.nc"), LONG_AGO, LONG_AGO);
  await startsAfresh(TILED);
});

test("the shards of a job array write the file of one process, though their indices have gaps", async () => {
  const { run, read, list } = await newCase("slurm");
  const task = (id) =>
    Object.fromEntries(
      Object.entries({ JOB_ID: 7, TASK_ID: id, TASK_COUNT: 2, TASK_MIN: 3, TASK_MAX: 8 }).map(
        ([name, value]) => [`SLURM_ARRAY_${name}`, String(value)],
      ),
    );
  const tasks = await Promise.all([8, 3].map((id) => run(`${TILED} --shard slurm`, task(id))));
  expect(tasks.map(({ tiles }) => tiles?.solved)).toEqual([3, 3]);
  expect(list()).toEqual(["obs.csv", "out.nc", "prior.nc"]);
  expect(read("out.nc")).toEqual(unbroken);
});

test("if the shard that writes is killed, a later array finishes the work and clears up", async () => {
  const { run, read, list } = await newCase("shards");
  const flags = TILED.replace("out.nc", "out/");
  expect(await run(`${flags} --shard 1/2`)).toMatchObject({ code: 0, tiles: { solved: 3, left: 3 } });
  expect(await run(`${flags} --shard 2/2`, killedAt(/out.prior\.nc$/))).toMatchObject({ code: null });
  expect(list("out")).toEqual([expect.stringMatching(/^\.prior\.nc\./)]);
  expect(await run(`${flags} --shard 1/1`)).toMatchObject({ tiles: { solved: 0 } });
  expect([list(), list("out")]).toEqual([["obs.csv", "out", "prior.nc"], ["prior.nc"]]);
  expect(read("out/prior.nc")).toEqual(unbroken);
});

test("a full disk is named, spoils no earlier output, and loses no tile", async () => {
  const { at, run, read, list } = await newCase("full");
  writeFileSync(at("out.nc"), "earlier");
  const fails = async (flags, pattern, name, left) => {
    const { code, stderr } = await run(`${flags} --force`, fullAt(pattern));
    expect(stderr).toMatch(new RegExp(`${name} could not be written: the disk is full`));
    expect([code, String(read("out.nc")), list()]).toEqual([1, "earlier", ["obs.csv", "out.nc", ...left]]);
  };
  const withTiles = ["out.nc.tiles", "prior.nc"];
  await fails(TILED, /tiles.\.[\w-]{36}$/, String.raw`out\.nc\.tiles.tile-\w+-0`, ["prior.nc"]);
  await fails(
    "--ensemble prior.nc --out out.zarr",
    /out\.zarr\.[\w-]{36}.b.0/,
    String.raw`out\.zarr.b.[\d.]+`,
    ["prior.nc"],
  );
  await fails(`${TILED} --shard 1/1`, /writer-/, String.raw`writer-[\w-]+`, withTiles);
  await fails(TILED, /\.out\.nc\./, String.raw` out\.nc`, withTiles);
  await fails(`${TILED} --feedback fates.csv`, /\.fates\.csv\./, String.raw` fates\.csv`, withTiles);
  expect(await run(`${TILED} --shard 1/1 --force`)).toMatchObject({ tiles: { solved: 0 } });
  expect(read("out.nc")).toEqual(unbroken);

  // HDF5 writes through calls from WebAssembly, which must not turn the fault into one of the input.
  writeFileSync(at("out.nc"), "earlier");
  const halves = ["prior.nc", "rest.nc"];
  for (const name of halves) writeFileSync(at(name), await ensembleWith(1, "netcdf-4"));
  await fails(`--ensemble ${halves.join(" ")} --out out.nc`, /\.out\.nc\./, String.raw` out\.nc`, halves);
});

test("members' other variables are stacked whatever their types, and refused if their shapes differ", () => {
  const member = (values, type) =>
    datasetWith({ x: 1, n: values.length }, { a: ["x", [0]], extra: ["n", values, {}, type] });
  const stack = (...members) => stackMembers(members, ["a"], undefined).variables[1];
  expect(stack(member([1, 2], "i2"), member([0.5, 4], "f4")).read()).toEqual(Float64Array.of(1, 2, 0.5, 4));
  expect(() => stack(member([1, 2]), member([1, 2, 3]))).toThrow(/store extra in different ways/);
  expect(() => stack(member([1, 2]), member([65, 66], "char"))).toThrow(/store extra in different ways/);

  const one = datasetWith({ member: 1 }, { a: ["member", [0]], extra: ["member", [1]] });
  const two = datasetWith({ member: 2 }, { a: ["member", [1, 2]] });
  expect(() => stackMembers([one, two], ["a"], "member")).toThrow(/store extra in different ways/);
});
