/** Measures how the fast multipole product's time and memory grow when the points grow tenfold in number. */
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import type { Backend } from "../src/backend/backend.ts";
import { formatTable } from "../src/cli/text.ts";
import { formatBytes, formatNumber } from "../src/support/words.ts";
import type { ScatteredCase, ScatteredResult } from "./scattered-case.ts";

const PROGRAM = fileURLToPath(new URL("scattered-case.ts", import.meta.url));

const COUNTS = [1e5, 1e6];

const CLOUDS = [
  { name: "a square", dimensions: 2, isClustered: false },
  { name: "clusters in a plane", dimensions: 2, isClustered: true },
  { name: "a cube", dimensions: 3, isClustered: false },
] as const;

type Column = readonly [
  title: string,
  of: (own: ScatteredResult) => number,
  format: (value: number) => string,
];

const COLUMNS: readonly Column[] = [
  ["product, s", ({ product }) => product.wall, formatNumber],
  ["its CPU time", ({ product }) => product.processor, formatNumber],
  ["set-up, s", ({ setUp }) => setUp.wall, formatNumber],
  ["its CPU time", ({ setUp }) => setUp.processor, formatNumber],
  ["device memory", ({ deviceBytes }) => deviceBytes, formatBytes],
  ["peak resident", ({ residentBytes }) => residentBytes, formatBytes],
];

function resultOf(own: ScatteredCase): ScatteredResult {
  const command = [...process.execArgv, PROGRAM, JSON.stringify(own)];
  return JSON.parse(execFileSync(process.execPath, command, { encoding: "utf8" }));
}

export async function measureScattered(devices: readonly Backend[], adapter?: string): Promise<void> {
  for (const { backend } of devices) {
    const device = backend === "cpu" ? { backend } : { backend, adapter };
    const rows = CLOUDS.flatMap(({ name, ...cloud }) => {
      const results = COUNTS.map((count) => resultOf({ device, count, ...cloud }));
      return [
        ...results.map((result, index) => [
          `${COUNTS[index].toLocaleString("en")} in ${name}`,
          ...COLUMNS.map(([, of, format]) => format(of(result))),
          result.error.toExponential(1),
        ]),
        ["  growth", ...COLUMNS.map(([, of]) => `x ${(of(results[1]) / of(results[0])).toFixed(1)}`), ""],
      ];
    });
    const titles = [`Scattered points on ${backend}`, ...COLUMNS.map(([title]) => title), "error"];
    console.log(`\n${formatTable([titles, ...rows])}`);
  }
}
