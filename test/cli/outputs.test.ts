/** An output never takes the place of an input, and never has another format than its name promises. */
import { linkSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { writeForecast } from "../../src/cli/actions/forecast.ts";
import { writeReport } from "../../src/cli/actions/report.ts";
import { run } from "../../src/cli/actions/run.ts";
import { findVectors } from "../../src/cli/actions/vectors.ts";
import { requireFolderName, requireFormat } from "../../src/cli/outputs.ts";
import { formatNpy } from "../../src/index.ts";
import { ROOT, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const state = Buffer.from(formatNpy({ shape: [3], values: Float32Array.of(1, 2, 3) }));

beforeAll(() => {
  for (const name of ["state.npy", "other.npy"]) writeFileSync(at(name), state);
  writeFileSync(at("two.npy"), formatNpy({ shape: [2, 3], values: new Float32Array(6).fill(1) }));
  writeFileSync(at("config"), "extends: sakov2012-l63\n");
  writeFileSync(at("bench"), readFileSync(join(ROOT, "test/fixtures/benchmark-v1/bench.json")));
  symlinkSync(at("state.npy"), at("soft.npy"));
  linkSync(at("state.npy"), at("hard.npy"));
  symlinkSync(folder.path, at("here"), "junction");
});

const common = () => ({ initial: at("state.npy"), force: true });
const forecast = (flags) => writeForecast(at("config"), { ...common(), cycles: 1, ...flags });
const vectors = (flags) => findVectors(at("config"), { ...common(), kind: "singular", rank: 1, ...flags });

test.each(["state.npy", "soft.npy", "hard.npy", "here/state.npy"])(
  "%s is known as the input",
  async (name) => {
    for (const command of [forecast, vectors])
      await expect(command({ out: relative(".", at(name)) })).rejects.toThrow(/would replace.*as --initial/);
    expect(readFileSync(at("state.npy"))).toEqual(state);
  },
);

test("every other input is spared too", async () => {
  await expect(forecast({ out: at("config") })).rejects.toThrow(/reads as its config/);
  for (const flag of ["start", "norm"])
    await expect(vectors({ [flag]: at("other.npy"), out: at("other.npy") })).rejects.toThrow(
      `reads as --${flag}`,
    );
  await expect(writeReport([at("bench")], { out: at("bench"), force: true })).rejects.toThrow(
    /would replace/,
  );
  const stored = join(ROOT, "test/fixtures/run-v1");
  symlinkSync(join(stored, "scores.csv"), at("page.html"));
  await expect(writeReport([stored], { out: at("page.html"), force: true })).rejects.toThrow(/would replace/);
});

test.each(["a.zarr", "a.SVG", "a.csv", "a.npz", "a.h5", "a.grib2", "a.nc.gz", "a.json"])(
  "%s is refused",
  async (name) => {
    const out = at(name);
    for (const attempt of [
      () => forecast({ out }),
      () => vectors({ out }),
      () => writeReport([at("bench")], { out }),
      () => run("sakov2012-l63", { out }),
    ])
      await expect(attempt()).rejects.toThrow(/is named as a \.\w+ file/);
  },
);

test("a name that promises no format is free, and so is a folder that is plainly one", async () => {
  for (const name of ["state", "state.001", "state.dat", "a.csv/state"]) requireFormat(name, ["npy"]);
  for (const name of ["old.nc", "store.zarr"]) mkdirSync(at(name));
  for (const name of ["inflation-1.02", "old.nc", "new.nc/"]) await requireFolderName(at(name));
  await expect(requireFolderName(`${at("store.zarr")}/`)).rejects.toThrow(/\.zarr file/);
});

test.each([
  [/^--rank must be/, () => ({ rank: 0 })],
  [/^--trajectory-memory must be/, () => ({ trajectoryMemory: "lots" })],
  [/--tangent does not apply to hessian/, () => ({ kind: "hessian", tangent: true })],
  [/--norm weights.txt cannot be read/, () => ({ norm: "weights.txt" })],
  [/--norm .*two.npy holds 2 states/, () => ({ norm: at("two.npy") })],
  [/is a run's folder/, () => ({ initial: join(ROOT, "test/fixtures/run-v1") })],
  [/--time-unit must be a span/, () => ({ timeUnit: "6" })],
])("vectors names the flag at fault: %s", (message, flags) =>
  expect(vectors(flags())).rejects.toThrow(message),
);
