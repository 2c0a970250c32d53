/** A damaged file is refused as damaged, and leaves no trace on the files that are read after it. */

import { readFileSync } from "node:fs";
import { join } from "node:path";
import h5wasm from "h5wasm";
import { describe, expect, test } from "vitest";
import { formatNpy, InputError, parseNpy } from "../../src/index.ts";
import { sourceOf } from "../../src/io/bytes.ts";
import { readDataset, writeDataset } from "../../src/io/datasets.ts";
import { attributesOf } from "../../src/io/netcdf/dataset.ts";
import { library } from "../../src/io/netcdf/hdf5/instance.ts";
import { withFile } from "../../src/io/netcdf/hdf5/open-file.ts";
import { slabsOf } from "../../src/io/netcdf/hdf5/slabs.ts";
import { StallError } from "../../src/io/netcdf/hdf5/watchdog.ts";
import { product, range, sum } from "../../src/support/arrays.ts";
import { ROOT } from "../support/processes.ts";

const [HANG, BAD_CHUNK] = ["hang", "bad-chunk"].map(
  (name) => new Uint8Array(readFileSync(join(ROOT, `test/fixtures/damaged/${name}.nc`))),
);
/** Each fixture has the right byte where the other has the wrong one. */
const HEALTHY = HANG.with(2072, BAD_CHUNK[2072]);

const open = (bytes) => readDataset({ name: "e.nc", bytes });
const valuesIn = async (bytes) => (await open(bytes)).variables.map((variable) => variable.read());
const refusalOf = async (work) => {
  const error = await work.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(InputError);
  return error.message;
};
const withValues = (dataset, read) => ({
  ...dataset,
  variables: dataset.variables.map((variable) => ({ ...variable, read })),
});
const find = (bytes, text) => Buffer.from(bytes).indexOf(text, 0, "latin1");

/** HDF5's earliest format has no checksums, so a changed byte gets as far as it can. */
async function unchecked(options) {
  const { FS } = await h5wasm.ready;
  const file = new h5wasm.File("/unchecked.h5", "w", { libver: ["earliest", "v108"] });
  file.create_dataset({ name: "t", data: Float32Array.from(range(60)), shape: [6, 10], ...options });
  file.close();
  const bytes = FS.readFile("/unchecked.h5");
  FS.unlink("/unchecked.h5");
  return bytes;
}
const COMPRESSED = { chunks: [2, 10], compression: "gzip" };

describe("NetCDF-4", () => {
  test("a file that would hang and one with a bad chunk are called damaged", async () => {
    const before = await valuesIn(HEALTHY);
    expect(await refusalOf(valuesIn(HANG))).toMatch(/^e.nc is damaged: .*never end\. Save or copy it again/);
    expect(await refusalOf(valuesIn(BAD_CHUNK))).toMatch(/^e.nc is damaged: the values of t cannot be read/);
    expect(await valuesIn(HEALTHY)).toEqual(before);
  });

  test("an endless loop inside HDF5 that no check foresees is stopped", async () => {
    const before = await valuesIn(HEALTHY);
    // A file that is put there directly is not looked at for endless heaps.
    library.FS.writeFile("/unseen.nc", HANG);
    // The step is given less than the usual second, to keep the test short.
    const loop = (_file, watch) =>
      watch.step(-0.8, () =>
        library.get_attached_scales(library.open("/unseen.nc", 0, false, -1, -1), "t", 0),
      );
    expect(() => withFile({ source: sourceOf({ name: "x.nc", bytes: HEALTHY }) }, loop)).toThrow(StallError);
    library.FS.unlink("/unseen.nc");
    expect(await valuesIn(HEALTHY)).toEqual(before);
  });

  test("a failure uses up none of the library's stack and file descriptors", async () => {
    library._echo = (address) => address;
    const held = () => [
      library.ccall("echo", "number", ["string"], [""]),
      library.FS.streams.filter(Boolean).length,
    ];
    const before = held();
    await refusalOf(valuesIn(BAD_CHUNK));
    await refusalOf(valuesIn(HANG));
    expect(held()).toEqual(before);
  });

  test("a file that overwrites the library's memory does not harm the next", async () => {
    const before = await valuesIn(HEALTHY);
    expect(() =>
      withFile({ source: sourceOf({ name: "x.nc", bytes: HEALTHY }) }, () => void library.HEAPU8.fill(0xff)),
    ).toThrow();
    expect(await valuesIn(HEALTHY)).toEqual(before);
  });

  test("a program's own use of h5wasm outlives a damaged file", async () => {
    const { FS } = await h5wasm.ready;
    FS.writeFile("/own.nc", HEALTHY);
    const own = new h5wasm.File("/own.nc", "r");
    await refusalOf(valuesIn(BAD_CHUNK));
    expect([own.get("t").value]).toEqual(await valuesIn(HEALTHY));
    own.close();
  });

  test("a filter that is really missing is named, and a damaged number of one is not blamed on that", async () => {
    const bytes = await unchecked(COMPRESSED);
    const name = find(bytes, "deflate");
    new DataView(bytes.buffer).setUint16(name - 8, 32015, true);
    expect(await refusalOf(valuesIn(bytes))).toMatch(/is damaged/);
    bytes.set(Buffer.from("zstd\0\0\0"), name);
    expect(await refusalOf(valuesIn(bytes))).toMatch(/a filter that Gyre lacks \(zstd\)\. Copy it with/);
  });

  test("a size that no memory could hold is refused before it is allocated", async () => {
    const bytes = await unchecked({ ...COMPRESSED, maxshape: [null, 10] });
    const shape = find(bytes, "\x06\0\0\0\0\0\0\0\x0a\0\0\0\0\0\0\0");
    expect(await refusalOf(valuesIn(bytes.with(shape + 3, 0x40)))).toMatch(/damaged or too large.* t takes/);
  });

  test("damage that shows only in writing is blamed on the input", async () => {
    const bytes = await unchecked(COMPRESSED);
    const dataset = await open(bytes.with(find(bytes, "TREE\x01"), 0));
    expect(await refusalOf(writeDataset(withValues(dataset, () => new Float32Array(60))))).toMatch(
      /^e.nc is damaged.*no output can be made/,
    );
  });

  test("writing leaves the input's bytes alone, even in a Buffer", async () => {
    const bytes = await unchecked({});
    const input = Buffer.from(bytes);
    const output = await writeDataset(withValues(await open(input), () => new Float32Array(60)));
    expect([new Uint8Array(input), await valuesIn(output)]).toEqual([bytes, [new Float32Array(60)]]);
  });

  test("a file with one byte changed or its end cut off is read and written, or refused clearly", async () => {
    for (const bytes of [HEALTHY, await unchecked(COMPRESSED)]) {
      const before = await valuesIn(bytes);
      const used = range(bytes.length).filter((index) => bytes[index] !== 0);
      for (const trial of range(100)) {
        const index = used[(trial * 7919) % used.length];
        const changed =
          trial % 10 ? bytes.with(index, bytes[index] ^ (1 << (trial % 8))) : bytes.slice(0, index);
        await open(changed)
          .then((dataset) =>
            writeDataset({ ...dataset, variables: dataset.variables.map((own) => ({ ...own })) }),
          )
          .catch((error) => expect(String(error)).toMatch(/^InputError: e.nc is .*(damaged|empty)/));
      }
      expect(await valuesIn(bytes)).toEqual(before);
    }
  });

  test.each([
    [[], null],
    [
      [0, 5],
      [1, 5],
    ],
    [[3, 2000, 1500], null],
    [
      [1, 7, 900, 1100],
      [1, 2, 300, 400],
    ],
    [
      [5, 3000, 1000],
      [2, 1500, 500],
    ],
    [[20_000], [1]],
  ])("the slabs of %j in chunks of %j cover it in order, and split no chunk", (shape, chunks) => {
    const slabs = [...slabsOf(shape, chunks, 4)];
    const lengths = slabs.map(({ counts }) => product(counts));
    expect(sum(lengths)).toBe(product(shape));
    for (const [index, { starts, counts, first }] of slabs.entries()) {
      const offset = starts.reduce((total, start, axis) => total * shape[axis] + start, 0);
      expect([first, offset]).toEqual([sum(lengths.slice(0, index)), first]);
      for (const [axis, start] of starts.entries())
        expect([start % (chunks?.[axis] ?? 1), start + counts[axis] <= shape[axis]]).toEqual([0, true]);
    }
  });

  test("a variable of several slabs is read and written whole", async () => {
    const data = Float32Array.from({ length: 2 * 1100 * 2000 }, (_, index) => index);
    const dataset = await open(await unchecked({ data, shape: [2, 1100, 2000], chunks: [1, 300, 700] }));
    const isSame = (first, second) => Buffer.from(first.buffer).equals(Buffer.from(second.buffer));
    expect(isSame(dataset.variables[0].read(), data)).toBe(true);
    const [written] = await valuesIn(await writeDataset(withValues(dataset, () => data.toReversed())));
    expect(isSame(written, data.toReversed())).toBe(true);
  });
});

describe("classic NetCDF", () => {
  const [member, x] = [
    { name: "member", size: 3 },
    { name: "x", size: 6 },
  ];
  const field = (name) => ({
    name,
    dimensions: [member, x],
    type: "f4",
    attributes: attributesOf({}),
    read: () => Float32Array.from(range(18)),
  });
  const sample = () =>
    writeDataset({
      format: "classic",
      dimensions: [member, x],
      attributes: attributesOf({}),
      variables: [field("u"), field("v")],
    });

  // The offsets count from a name. A variable's is followed by 6 words, the last being its type, then its size
  // and its place.
  test.each([
    ["a shorter dimension", "x", 7, 4],
    ["a narrower type", "u", 27, 3],
    ["values that begin in the header", "u", 35, 8],
    ["values that overlap", "v", 35, 140],
    ["two variables of one name", "u", 0, "v".charCodeAt(0)],
    ["a control character in a name", "member", 2, 1],
  ])("a header with %s is damaged", async (_case, name, offset, value) => {
    const bytes = await sample();
    expect(await refusalOf(valuesIn(bytes.with(find(bytes, name) + offset, value)))).toMatch(/damaged/);
  });

  test("a header that ends in zeros is damage", async () => {
    const bytes = await sample();
    expect(await refusalOf(valuesIn(bytes.fill(0, find(bytes, "x") + 8, find(bytes, "v"))))).toMatch(
      /damaged/,
    );
  });

  test("a stated size that is wrong by itself, and bytes after the end, are let pass", async () => {
    const bytes = await sample();
    const odd = Uint8Array.of(...bytes.with(find(bytes, "u") + 31, 4), ...range(8));
    expect(await valuesIn(odd)).toEqual(await valuesIn(bytes));
  });
});

test("a .npy file whose type, start or length is spoilt is called damaged", async () => {
  const bytes = formatNpy({ shape: [2], values: Float32Array.of(1, 2) });
  expect(() => parseNpy(bytes.with(find(bytes, "f4"), "v".charCodeAt(0)))).toThrow(/damaged header/);
  expect(() => parseNpy(bytes.slice(0, 9))).toThrow(/damaged header/);
  expect(await refusalOf(open(bytes.with(1, 0)))).toMatch(/it is damaged/);
});
