/** Sweeps and benchmarks with awkward labels and numbers, for the tests of reports. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./processes.ts";

export const LABELS = [
  "The operational configuration of winter 2023 with WIDE LOCALIZATION and the usual inflation",
  "The operational configuration of winter 2023 with no localization and the usual inflation",
  "海面水温の同化実験における局所アンサンブル変換カルマンフィルタの設定".repeat(2),
  "تجربة بحر العرب",
  "Усвоение данных о температуре поверхности моря с широкой локализацией и инфляцией",
  "W".repeat(200),
];

/** A sweep's table, in which each row is a healthy one with the given changes. */
export function sweepOf(changes, settings = []) {
  const healthy = { label: "etkf", method: "etkf", size: 8, runs: 3, diverged: 0, broke_down: 0, aoi: null };
  const rows = changes.map((change) => ({ ...healthy, err: 0.3, rmse_open_loop: 5, seconds: 1, ...change }));
  const runs = { planned: 3 * rows.length, done: 3 * rows.length };
  return { version: 1, title: LABELS[5], precision: "f32", adapters: ["cpu"], settings, runs, rows };
}

/** A benchmark of one device, which took the given milliseconds on each grid. */
export function benchmarkOf(milliseconds, changes = {}) {
  const stored = JSON.parse(readFileSync(join(ROOT, "test/fixtures/benchmark-v1/bench.json"), "utf8"));
  const results = milliseconds.map(([grid, time]) => ({
    ...stored.results[0],
    grid,
    unknowns: grid ** 2,
    medianSeconds: time / 1000,
    spreadSeconds: 0,
  }));
  return { ...stored, results, ...changes };
}
