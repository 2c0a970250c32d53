import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { diskCache, formatNpy, InputError, parseNpy } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { fixturePath } from "../support/numbers.ts";
import { useFolder } from "../support/processes.ts";

const folder = useFolder();
const saved = (name) => new Uint8Array(readFileSync(fixturePath(`npy/${name}`)));

test.each([
  "float32",
  "float64-big-endian",
  "float64-fortran",
  "int16-fortran-big-endian",
  "int64",
  "version-2",
])("NumPy's %s file is read", (name) => {
  const { shape, values } = parseNpy(saved(name));
  expect([shape, [...values]]).toEqual([[2, 3, 4], range(24)]);
});

test("a written file has the bytes of NumPy's own", () => {
  expect(formatNpy({ shape: [2, 3, 4], values: Float32Array.from(range(24)) })).toEqual(saved("float32"));
  const line = { shape: [2], values: Float64Array.of(Math.PI, -0) };
  expect(parseNpy(formatNpy(line))).toEqual(line);
});

test.each([
  [saved("float32").slice(0, -1), /is truncated: the shape \[2, 3, 4\] takes 96 bytes, and it has 95/],
  [saved("float32").slice(0, 40), /damaged header/],
  [saved("complex"), /has the type "<c8"/],
  [new TextEncoder().encode("1.0, 2.0, 3.0, 4.0"), /is not a .npy file/],
  [new Uint8Array(), /is not a .npy file/],
])("bad file %# is refused by name", (bytes, message) => {
  expect(() => parseNpy(bytes, "state.npy")).toThrow(InputError);
  expect(() => parseNpy(bytes, "state.npy")).toThrow(new RegExp(`^state.npy .*${message.source}`));
});

test("the disk cache returns what it was given, and nothing once an entry is damaged", async () => {
  const directory = join(folder.path, "new", "cache");
  const cache = diskCache(directory);
  expect(await cache.get("entry")).toBeUndefined();
  await cache.set("entry", Uint8Array.of(1, 2, 3));
  expect([...(await cache.get("entry"))]).toEqual([1, 2, 3]);
  expect(readdirSync(directory)).toEqual(["entry"]);
  const whole = readFileSync(join(directory, "entry"));
  for (const damaged of [whole.with(1, 9), whole.subarray(0, 30)]) {
    writeFileSync(join(directory, "entry"), damaged);
    expect(await cache.get("entry")).toBeUndefined();
  }
});
