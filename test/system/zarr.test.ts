/** Gyre's Zarr against xarray, which writes the inputs and reads the outputs. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { datasetOf, readDataset } from "../../src/io/datasets.ts";
import type { Dataset, DataVariable } from "../../src/io/netcdf/dataset.ts";
import { asDoubles, unpack } from "../../src/io/netcdf/packing.ts";
import { stackMembers } from "../../src/io/netcdf/stacking.ts";
import { openZarr } from "../../src/io/zarr/reader.node.ts";
import { writeZarr } from "../../src/io/zarr/writer.node.ts";
import { PYTHON, ROOT, useFolder } from "../support/processes.ts";

const folder = useFolder();

function python(job: string): unknown {
  const script = join(ROOT, "test/system/zarr_cases.py");
  return JSON.parse(execFileSync(PYTHON, [script, job, folder.path], { encoding: "utf8" }));
}

function mapped(dataset: Dataset, change: (variable: DataVariable) => DataVariable): Dataset {
  return { ...dataset, variables: dataset.variables.map(change) };
}

/** zarr_cases.py knows by these names what to expect of each output. */
const KINDS: Record<string, (dataset: Dataset) => Dataset> = {
  copied: (dataset) => dataset,
  encoded: (dataset) => mapped(dataset, (own) => ({ ...own, read: (run) => own.read(run) })),
  fresh: (dataset) => ({ ...dataset, store: undefined }),
  changed: (dataset) =>
    mapped(dataset, (own) =>
      own.name === "packed" ? asDoubles(own, () => unpack(own).map((value) => value + 1000)) : own,
    ),
  stacked: (dataset) =>
    stackMembers(
      [dataset, dataset],
      ["single", "packed", "letters", "words", "codes", "wet", "depth"],
      undefined,
    ),
};

test("xarray finds in every store that Gyre writes just what it should", async () => {
  const expected: Record<string, null> = {};
  const write = async (dataset: Dataset, name: string): Promise<void> => {
    mkdirSync(join(folder.path, `${name}.out`));
    await writeZarr(dataset, join(folder.path, `${name}.out`));
    expected[`${name}.out`] = null;
  };
  for (const name of python("make") as string[]) {
    const dataset = await (await openZarr(join(folder.path, `${name}.zarr`))).load();
    for (const [kind, derive] of Object.entries(KINDS)) await write(derive(dataset), `${name}.${kind}`);
  }
  for (const name of readdirSync(folder.path).filter((own) => own.endsWith(".nc"))) {
    const dataset = await readDataset({ name, bytes: readFileSync(join(folder.path, name)) });
    await write(dataset, name.replace(/nc$/, "netcdf"));
  }
  await write(datasetOf({ shape: [2, 3], values: Float32Array.of(0, 1, 2, 3, 4, 5) }), "array.bare");
  expect(python("check")).toEqual(expected);
});
