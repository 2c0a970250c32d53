/** Times `gyre analyse` from file to file on an ocean that is larger than the memory that the command may use. */
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DiskFile } from "../src/io/disk-files.node.ts";
import { streamClassic } from "../src/io/netcdf/classic-writer.ts";
import { attributesOf, type DataVariable, lengthOf } from "../src/io/netcdf/dataset.ts";
import { range } from "../src/support/arrays.ts";
import { formatBytes, formatNumber } from "../src/support/words.ts";
import { footprintOf } from "./footprint.ts";

const [MEMBERS, LEVELS] = [40, 40];

/** The ocean is this many degrees wide and long, whatever its resolution. */
const EXTENT = 50;

/** In km. On the finest grid it is five cells. */
const RADIUS = 55;

interface Size {
  readonly side: number;
  readonly observations: number;
  readonly flags?: string;
}

const SIZES: readonly Size[] = [
  { side: 500, observations: 1e6 },
  { side: 354, observations: 1e6 },
  { side: 250, observations: 1e6 },
  { side: 500, observations: 5e5 },
  { side: 500, observations: 2.5e5 },
  { side: 125, observations: 62_500 },
  { side: 125, observations: 62_500, flags: "--vertical-radius 3" },
];

/** Weyl's sequence, which covers the interval evenly. */
const spreadOut = (index: number, step: number): number => (index * step) % 1;

/** Each member is a sum of three waves with its own phases, along longitude, latitude and depth. Member -1 is the truth. */
const wave = (member: number, axis: number, share: number): number =>
  Math.sin(
    [300, 280, 9][axis] * share * (1 + 0.3 * spreadOut(member + 2, Math.SQRT2 + axis / 7)) +
      40 * spreadOut(member + 2, Math.E + axis / 3),
  );

export function writeOcean(path: string, side: number): void {
  const dimensions = Object.entries({ member: MEMBERS, depth: LEVELS, lat: side, lon: side }).map(
    ([name, size]) => ({ name, size }),
  );
  const axis = (index: number, units: string, at: (share: number) => number): DataVariable => {
    const { name, size } = dimensions[index];
    const read = (): Float64Array<ArrayBuffer> =>
      Float64Array.from(range(size), (node) => at(node / (size - 1)));
    return { name, dimensions: [dimensions[index]], type: "f8", attributes: attributesOf({ units }), read };
  };
  const waves = range(MEMBERS).map((member) =>
    [side, side, LEVELS].map((size, along) =>
      range(size).map((node) => wave(member, along, node / (size - 1))),
    ),
  );
  const temperature: DataVariable = {
    name: "temp",
    dimensions,
    type: "f4",
    attributes: attributesOf({ units: "degC" }),
    read: ({ first, count } = { first: 0, count: lengthOf({ dimensions }) }) =>
      new Float32Array(count).map((_, index) => {
        const [row, column] = [Math.floor((first + index) / side), (first + index) % side];
        const [x, y, z] = waves[Math.floor(row / (side * LEVELS))];
        return 10 + x[column] + y[row % side] + z[Math.floor(row / side) % LEVELS];
      }),
  };
  const variables = [
    axis(1, "m", (share) => 2000 * share),
    axis(2, "degrees_north", (share) => EXTENT * (share - 0.5)),
    axis(3, "degrees_east", (share) => EXTENT * share),
    temperature,
  ];
  const file = DiskFile.create(path, path);
  streamClassic({ format: "64-bit offset", dimensions, attributes: new Map(), variables }, file);
  // Otherwise the command would have to wait for this file to reach the disk.
  file.flushNow();
  file.close();
}

export function writeObservations(path: string, count: number): void {
  writeFileSync(path, "lon,lat,depth,value,std\n");
  for (let first = 0; first < count; first += 10_000) {
    const lines = range(Math.min(10_000, count - first)).map((row) => {
      const [x, y, z] = [0.8191725133961645, 0.6710436067037893, 0.5497004779019703].map((step) =>
        spreadOut(first + row, step),
      );
      const value =
        10 + wave(-1, 0, x) + wave(-1, 1, y) + wave(-1, 2, z) + spreadOut(first + row, Math.PI) - 0.5;
      return `${[EXTENT * x, EXTENT * (y - 0.5), 2000 * z, value].map((own) => own.toFixed(4)).join()},0.29\n`;
    });
    appendFileSync(path, lines.join(""));
  }
}

export async function measureLargeAnalyses(): Promise<void> {
  console.log(
    `\nLETKF of ${MEMBERS} members and ${LEVELS} levels on cpu, from file to file, with a radius of ${RADIUS} km`,
  );
  for (const { side, observations, flags = "" } of SIZES) {
    const { seconds, bytes, result } = footprintOf((folder) => {
      writeOcean(join(folder, "ocean.nc"), side);
      writeObservations(join(folder, "obs.csv"), observations);
      const line = `analyse --ensemble ocean.nc --observations obs.csv --method letkf --radius ${RADIUS} --out out.nc --backend cpu ${flags}`;
      return line.trim().split(" ");
    });
    const { fileSeconds, innovations, tiles } = result as {
      fileSeconds: Record<"reading" | "writing", number>;
      innovations: { temp: { count: number } & Record<"forecast" | "analysis", { rms: number }> };
      tiles?: { count: number };
    };
    const { count, forecast, analysis } = innovations.temp;
    if (count !== observations || !(analysis.rms < forecast.rms / 2))
      throw new Error("The analysis did not draw near its observations.");
    const [reading, writing] = [fileSeconds.reading, fileSeconds.writing].map((own) => formatNumber(own));
    const share = Math.round((100 * (fileSeconds.reading + fileSeconds.writing)) / seconds);
    console.log(
      `  ${LEVELS * side ** 2} values, ${observations} observations${flags && `, ${flags}`}: ${formatNumber(seconds)} s and ${formatBytes(bytes)} in ${tiles?.count ?? 1} tiles. ` +
        `Reading takes ${reading} s and writing ${writing} s, or ${share}%. The RMS of the innovations falls from ${formatNumber(forecast.rms)} to ${formatNumber(analysis.rms)}.`,
    );
  }
}
