/** Zarr stores that are built here byte by byte, and one of format 3 that xarray wrote. */
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { deflateSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { MemorySink, type Stage } from "../../src/io/bytes.ts";
import { arrayOf, datasetOf } from "../../src/io/datasets.ts";
import { bytesOf, type Dataset, type DataVariable, numbersOf, textOf } from "../../src/io/netcdf/dataset.ts";
import { asDoubles, unpack } from "../../src/io/netcdf/packing.ts";
import { stackMembers } from "../../src/io/netcdf/stacking.ts";
import { compressorOf } from "../../src/io/zarr/codecs.node.ts";
import { formatJson, parseJson } from "../../src/io/zarr/json.ts";
import { openZarr } from "../../src/io/zarr/reader.node.ts";
import { describeStore, filesIn, isZarrStore } from "../../src/io/zarr/store.node.ts";
import { writeZarr } from "../../src/io/zarr/writer.node.ts";
import { range } from "../../src/support/arrays.ts";
import { ROOT, useFolder } from "../support/processes.ts";

type Files = Record<string, string | Uint8Array>;

const FIXTURE = join(ROOT, "test/fixtures/zarr3");
const folder = useFolder();

function storeOf(files: Files): string {
  const path = mkdtempSync(join(folder.path, "store-"));
  for (const [key, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(path, key)), { recursive: true });
    writeFileSync(join(path, key), contents);
  }
  return path;
}

function zarray(entries: object): string {
  const plain = { shape: [4], chunks: [4], dtype: "<f4", order: "C", compressor: null, fill_value: null };
  return JSON.stringify({ zarr_format: 2, ...plain, ...entries });
}

/** Returns the files of a group that holds the array "a" along "x". */
function groupOf(entries: object = {}, files: Files = {}): Files {
  const names = '{"_ARRAY_DIMENSIONS": ["x"]}';
  return { ".zgroup": '{"zarr_format": 2}', "a/.zarray": zarray(entries), "a/.zattrs": names, ...files };
}

async function load(path: string, stage?: Stage): Promise<Dataset> {
  return (await openZarr(path)).load(stage);
}

async function written(dataset: Dataset): Promise<string> {
  const path = storeOf({});
  await writeZarr(dataset, path);
  return path;
}

async function contentsOf(path: string): Promise<Record<string, string>> {
  const contents: Record<string, string> = {};
  for await (const { key } of filesIn(path)) contents[key] = readFileSync(join(path, key), "latin1");
  return contents;
}

function variableOf({ variables }: Dataset, name: string): DataVariable {
  return variables.find((own) => own.name === name) as DataVariable;
}

/** Makes the writer encode every variable, as it does when their values have changed. */
function touched(dataset: Dataset): Dataset {
  return {
    ...dataset,
    variables: dataset.variables.map((own) => ({ ...own, read: (run) => own.read(run) })),
  };
}

function inputError(pattern: RegExp): object {
  return { name: "InputError", message: expect.stringMatching(pattern) };
}

describe("reading", () => {
  test("big-endian chunks in Fortran order are put in place, and a missing one is masked", async () => {
    const compressor = { id: "zlib", level: 1 };
    const entries = { shape: [3, 3], chunks: [2, 2], dtype: ">i2", order: "F", fill_value: -1, compressor };
    const chunk = (...values: number[]): Uint8Array =>
      deflateSync(Uint8Array.from(values.flatMap((value) => [0, value])));
    const path = storeOf(
      groupOf(
        { ...entries, dimension_separator: "/" },
        {
          "a/.zattrs": '{"_ARRAY_DIMENSIONS": ["y", "x"], "scale_factor": 2.0, "limits": [-Infinity, NaN]}',
          "a/0/0": chunk(1, 4, 2, 5),
          "a/0/1": chunk(3, 6, 0, 0),
          "a/1/0": chunk(7, 0, 8, 0),
        },
      ),
    );
    expect((await openZarr(path)).values).toBe(9);
    for (const store of [path, await written(touched(await load(path)))]) {
      const [variable] = (await load(store)).variables;
      expect([...unpack(variable)]).toEqual([2, 4, 6, 8, 10, 12, 14, 16, Number.NaN]);
      expect(numbersOf(variable.attributes, "limits")).toEqual([Number.NEGATIVE_INFINITY, Number.NaN]);
    }
  });

  test("format 3 is read as xarray wrote it", async () => {
    const dataset = await load(FIXTURE);
    const values = range(24).map((index) => (index >= 12 && index % 6 >= 3 ? Number.NaN : index));
    const [sharded, packed, y] = ["sharded", "packed", "y"].map((name) => variableOf(dataset, name));
    expect([[...unpack(sharded)], [...unpack(packed)]]).toEqual([values, values]);
    expect(y.read()).toEqual(["a", "bé", "c", "d"]);
    expect(sharded.dimensions[0]).toBe(y.dimensions[0]);
    expect(numbersOf(sharded.attributes, "_FillValue")).toEqual([Number.NaN]);
    expect(textOf(sharded.attributes, "flag")).toBe("false");
  });

  test("a large fill value of 64 bits is exact", async () => {
    const text = zarray({ dtype: "<i8", fill_value: "FILL" }).replace('"FILL"', "-9223372036854775806");
    const [variable] = (await load(storeOf(groupOf({}, { "a/.zarray": text })))).variables;
    expect(variable.read()[3]).toBe(-9223372036854775806n);
  });

  test("a large array is staged once, and read and written by the run", async () => {
    const values = Float32Array.from(range(3 * 200 * 150));
    const path = await written(datasetOf({ shape: [3, 200, 150], values }));
    let copy: MemorySink | undefined;
    const stage: Stage = {
      open: () => {
        const sink = new MemorySink();
        return copy ?? { sink, finish: () => (copy = sink) };
      },
    };
    const original = await contentsOf(path);
    await load(path, stage);
    writeFileSync(join(path, "0.0.0"), "This would be refused if it were read again.");
    const dataset = await load(path, stage);
    const [variable] = dataset.variables;
    expect([...variable.read({ first: 29_999, count: 2 })]).toEqual([29_999, 30_000]);
    const read: DataVariable["read"] = (run) => variable.read(run ?? expect.unreachable());
    expect(await contentsOf(await written({ ...dataset, variables: [{ ...variable, read }] }))).toEqual(
      original,
    );
  });

  test("a bare array acts like a .npy file, in which the fill value is a number like any other", async () => {
    const files = {
      ".zarray": zarray({ dtype: "<i4", chunks: [2], fill_value: 0 }),
      ".zattrs": '{"k": 1.0}',
    };
    const dataset = await load(storeOf({ ...files, "1": bytesOf(Int32Array.of(3, 4)) }));
    expect([dataset.format, ...unpack(dataset.variables[0])]).toEqual(["npy", 0, 0, 3, 4]);
    const output = await written(stackMembers([dataset, dataset], ["state"], undefined));
    expect(arrayOf(await load(output))).toEqual({
      shape: [2, 4],
      values: Float64Array.of(0, 0, 3, 4, 0, 0, 3, 4),
    });
    expect((await contentsOf(output))[".zattrs"]).toBe(files[".zattrs"]);
  });

  test("a store is recognized and measured", async () => {
    expect([FIXTURE, join(FIXTURE, "zarr.json"), folder.path].map(isZarrStore)).toEqual([true, false, false]);
    const { bytes, modified } = await describeStore(storeOf({ ".zgroup": "{}", "a/0/0": "abc" }));
    expect(bytes).toBe(5);
    expect(Math.abs(modified - Date.now())).toBeLessThan(60_000);
  });
});

describe("bad input", () => {
  test.each<[string, Files, RegExp]>([
    ["no store", { "a.txt": "" }, /is not a Zarr store.*hidden files/],
    ["broken JSON", groupOf({}, { "a/.zattrs": '{"a": 1' }), /damaged: a\/\.zattrs.*again/],
    ["a bad shape", groupOf({ shape: [-1] }), /damaged: a\/\.zarray.*"shape\.0"/],
    ["a bad fill value", groupOf({ dtype: "|u1", fill_value: 300 }), /"fill_value"/],
    ["a short chunk", groupOf({}, { "a/0": new Uint8Array(12) }), /chunk a\/0.*3 values in place of 4/],
    ["an empty chunk", groupOf({ compressor: { id: "blosc" } }, { "a/0": "" }), /damaged: the chunk a\/0/],
    ["a bad chunk", groupOf({ compressor: { id: "zstd" } }, { "a/0": "nonsense" }), /does not decompress/],
    ["an unknown codec", groupOf({ compressor: { id: "bz2" } }), /the codec "bz2".*Write it again/],
    ["a narrowing filter", groupOf({ filters: [{ id: "delta", dtype: "<f4", astype: "<i4" }] }), /"delta"/],
    [
      "a lost file",
      groupOf({}, { ".zmetadata": '{"metadata": {"b/.zarray": {"a": 1}}}' }),
      /incomplete.*b\//,
    ],
    ["only groups", { ".zgroup": "{}", "inner/.zgroup": "{}" }, /only the groups inner/],
    ["an endless array", groupOf({ shape: [2 ** 40] }), /too large/],
    [
      "a dimension of two sizes",
      groupOf({}, { "b/.zarray": zarray({ shape: [5] }), "b/.zattrs": '{"_ARRAY_DIMENSIONS": ["x"]}' }),
      /dimension x two sizes/,
    ],
  ])("%s is refused", async (_, files, message) => {
    await expect(load(storeOf(files))).rejects.toMatchObject(inputError(message));
  });

  test("a broken link does not pass for a missing chunk", async () => {
    const path = storeOf(groupOf());
    symlinkSync(join(path, "gone"), join(path, "a/0"));
    await expect(load(path)).rejects.toMatchObject(inputError(/0 cannot be read/));
  });

  test("a truncated shard fails its checksum", async () => {
    const path = storeOf({});
    cpSync(FIXTURE, path, { recursive: true });
    const shard = join(path, "sharded/c/0/0");
    writeFileSync(shard, readFileSync(shard).subarray(0, -3));
    await expect(load(path)).rejects.toMatchObject(inputError(/sharded\/c\/0\/0.*checksum/));
  });

  test.each(["lz4", "zstd", "blosclz", "zlib"])(
    "blosc with %s shows a bad block at any size",
    async (cname) => {
      for (const shuffle of [0, 1, 2]) {
        const blosc = await compressorOf({ name: "blosc", configuration: { cname, shuffle } });
        for (const length of [4000, 4002, 2 ** 20, 2 ** 20 + 6, 2 ** 20 + 4000]) {
          const bytes = new Uint8Array(length).map((_, index) => (index >> 4) % 7);
          const frame = await blosc.encode(bytes);
          expect(Buffer.compare(await blosc.decode(frame), bytes)).toBe(0);
          await expect(blosc.decode(frame.fill(0, frame.length >> 1))).rejects.toThrow("does not decompress");
        }
      }
    },
  );
});

describe("writing", () => {
  test("JSON keeps the spelling of its numbers and the order of its keys", () => {
    const text = '{"b":[1,1.0,NaN,18446744073709551615],"2":{"__proto__":true},"\\u00e9":null}';
    expect(formatJson(parseJson(text)).replace(/\s/g, "")).toBe(text);
    for (const bad of ["", "[1,]", "[1 2]", '{"a"}', "{} 1"]) expect(() => parseJson(bad)).toThrow();
  });

  test("what has not changed is copied, with groups and arrays that Gyre cannot read", async () => {
    const other = { "inner/.zgroup": "{ }", "inner/b/0": "kept", "a/0": "complex numbers" };
    const path = storeOf(groupOf({ dtype: "<c8", compressor: { id: "bz2" } }, other));
    const dataset = await load(path);
    expect(dataset.variables[0].type).toBe("other");
    for (const source of [path, FIXTURE])
      expect(await contentsOf(await written(await load(source)))).toEqual(await contentsOf(source));
    const stacked = stackMembers([dataset, dataset], ["a"], undefined);
    await expect(written(stacked)).rejects.toMatchObject(inputError(/cannot convert or stack/));
  });

  test("new values leave the metadata as they were", async () => {
    const path = storeOf(groupOf({ fill_value: "NaN" }, { ".zmetadata": '{"metadata": {}}' }));
    const dataset = await load(path);
    const values = Float32Array.of(1, 2, 3, 4);
    const output = await written({
      ...dataset,
      variables: [{ ...dataset.variables[0], read: () => values }],
    });
    const chunk = Buffer.from(values.buffer).toString("latin1");
    expect(await contentsOf(output)).toEqual({ ...(await contentsOf(path)), "a/0": chunk });
  });

  test("an unpacked variable gets new metadata, in the consolidated copy too", async () => {
    const dataset = touched(await load(FIXTURE));
    const values = unpack(variableOf(dataset, "packed")).map((value) => value + 0.1);
    const variables = dataset.variables.map((own) =>
      own.name === "packed" ? asDoubles(own, () => values) : own,
    );
    const output = await written({ ...dataset, variables });
    const [found, contents] = [await load(output), await contentsOf(output)];
    expect(unpack(variableOf(found, "packed"))).toEqual(values);
    expect(variableOf(found, "sharded").read()).toEqual(variableOf(dataset, "sharded").read());
    const { metadata } = JSON.parse(contents["zarr.json"]).consolidated_metadata;
    expect(metadata.packed).toEqual(JSON.parse(contents["packed/zarr.json"]));
    expect(metadata.packed.attributes).toEqual({ _FillValue: "AAAAAAAAnkc=" });
    expect(contents["sharded/zarr.json"].replace(/\s/g, "")).toContain('{"b":[1,1.0,null],"2":true}');
    expect(await contentsOf(await written({ ...dataset, variables }))).toEqual(contents);
  });

  test("a variable that was left out is gone from the consolidated metadata", async () => {
    const dataset = await load(FIXTURE);
    const output = await written({ ...dataset, variables: dataset.variables.slice(1) });
    expect((await load(output)).variables.map(({ name }) => name)).toEqual(["sharded", "y"]);
  });

  test("a store that has changed since it was read is not copied from", async () => {
    const path = storeOf(groupOf());
    const dataset = await load(path);
    rmSync(join(path, "a"), { recursive: true });
    await expect(written(dataset)).rejects.toThrow(/has changed since it was read/);
  });

  test("a name that would leave the folder is refused, and a failed write gives its reason", async () => {
    const dataset = { ...(await load(FIXTURE)), store: undefined };
    const variables = [{ ...dataset.variables[0], name: "../a" }];
    await expect(written({ ...dataset, variables })).rejects.toMatchObject(inputError(/Rename it/));
    await expect(writeZarr(dataset, join(storeOf({ file: "" }), "file"))).rejects.toMatchObject({
      name: "RunError",
      message: expect.stringMatching(/could not be written: part of the path is not a folder/),
    });
  });
});
