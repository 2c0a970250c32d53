/**
 * What the benchmark counts. What it times is not tested.
 * @module-tag slow-on-webgpu
 * @module-tag any-precision
 */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { CASE_NAMES } from "../../src/benchmark/case-names.ts";
import { quantile } from "../../src/benchmark/measure.ts";
import { formatBenchmarkCsv } from "../../src/benchmark/table.ts";
import { benchmark, openDevice, runExperiment } from "../../src/index.ts";
import { sum } from "../../src/support/arrays.ts";
import { BYTES, DEVICE, useDevice } from "../support/device.ts";

const holder = useDevice({ options: { memoryLimit: "100MB" } });

test("every case is measured, and one that cannot run is recorded without losing the rest", async () => {
  const settings = { model: "lorenz96", grid: [40], members: [5], rank: [6, 41], warmUp: 0, repeats: 2 };
  const report = await benchmark(holder.device, settings);
  expect(report.results.map((row) => row.case)).toEqual(CASE_NAMES);
  expect(report.refused).toHaveLength(7);
  expect(report.refused[0].reason).toMatch(/rank is 41/);
  for (const row of report.results) {
    expect(
      Math.min(row.leastSeconds, row.dispatches, row.flops, row.bytesMoved, row.peakBytes),
    ).toBeGreaterThan(0);
    expect(row.arithmeticShare).toBeCloseTo(row.flops / row.medianSeconds / report.peaks.flopsPerSecond, 12);
  }
  expect(report.results.find((row) => row.case === "product")).toMatchObject({
    flops: 2 * 40 * 6 * 6,
    bytesMoved: (2 * 40 * 6 + 6 * 6) * BYTES,
    bytesTransferred: expect.toSatisfy((bytes) => bytes <= 16),
  });

  const lines = formatBenchmarkCsv({ ...report, adapter: { name: '=GPU, "fast"', kind: "hardware" } })
    .trimEnd()
    .split("\n");
  expect(lines).toHaveLength(1 + CASE_NAMES.length);
  expect(lines[0]).toMatch(/^formatVersion,date,backend,precision,adapter,.*,medianSeconds,/);
  expect(lines[1]).toContain(`,"'=GPU, ""fast""",hardware,`);
});

test("a device that fails ends the benchmark, which keeps what it has and says why", async () => {
  const device = await openDevice({ ...DEVICE, memoryLimit: "6MB" });
  const settings = {
    model: "lorenz96",
    cases: ["forecast"],
    grid: [8, 9, 10],
    members: [1],
    warmUp: 0,
    repeats: 1,
  };
  const report = await benchmark(device, {
    ...settings,
    onProgress: ({ done }) => done === 2 && device.dispose(),
  });
  expect(report).toMatchObject({
    results: [{ grid: 8 }],
    refused: [],
    failure: expect.stringMatching(/disposed/),
  });
});

test("the results keep Gyre's version, and the repeats behind every figure", async () => {
  const settings = { model: "lorenz96", cases: ["gram", "etkf"], grid: [8], members: [3], rank: [2] };
  const report = await benchmark(holder.device, { ...settings, warmUp: 0, repeats: 3 });
  const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"));
  expect(report).toMatchObject({ version: 2, gyreVersion: version, results: { length: 2 } });
  for (const { repeatSeconds, leastSeconds, medianSeconds } of report.results)
    expect(repeatSeconds.toSorted((left, right) => left - right)).toEqual([
      leastSeconds,
      medianSeconds,
      expect.any(Number),
    ]);
  const { bytesMoved, repeatSeconds } = report.bandwidthProbe;
  // The probe's three arrays fill half of the device's 100 MB.
  expect([Math.round(bytesMoved / 1e6), repeatSeconds.length]).toEqual([50, 3]);
  expect(report.peaks.bytesPerSecond).toBe(bytesMoved / Math.min(...repeatSeconds));
});

test.each(["gram", "etkf"])(
  "a signal stops the case %s on its way, and its memory is freed",
  async (name) => {
    const controller = new AbortController();
    const measuring = benchmark(holder.device, {
      ...{ model: "lorenz96", cases: [name], grid: [8], members: [3], rank: [2], warmUp: 0, repeats: 1 },
      signal: controller.signal,
      onProgress: ({ done }) => done === 1 && controller.abort(new Error("Enough.")),
    });
    await expect(measuring).rejects.toThrow("Enough.");
    expect(holder.device.counters().liveBytes).toBe(0);
  },
);

test("bad arguments are refused with a remedy", async () => {
  await expect(benchmark({ grid: [9] })).rejects.toThrow(/openDevice/);
  await expect(benchmark(holder.device, [9])).rejects.toThrow(/takes options such as/);
  await expect(benchmark(holder.device, { grids: [9] })).rejects.toThrow(/Did you mean "grid"/);
});

test("quantiles interpolate", () => {
  expect([0, 0.25, 0.5, 1].map((share) => quantile([7, 1, 3, 5], share))).toEqual([1, 2.5, 4, 7]);
});

test("a profile counts each pass, accounts for the time, and changes no result", async () => {
  const experiment = {
    cycles: 4,
    model: { name: "qg", nx: 17, ny: 17, stepsPerCycle: 2 },
    climatology: { spinUp: 0, snapshots: 3, spacing: 1 },
    observations: { network: "random", sites: 10, std: 1 },
    method: { name: "svkf", rank: 4, iterations: 2 },
  };
  const { profile, curve } = await runExperiment(holder.device, experiment, { profile: true });
  expect(curve).toEqual((await runExperiment(holder.device, experiment)).curve);
  const pass = (name) => profile.passes.find((entry) => entry.name === name);
  expect([pass("tangent").runs, pass("adjoint").runs]).toEqual([3 * 3, 3 * 2]);
  expect(
    pass("adjoint")
      .kernels.map(({ name }) => name)
      .sort(),
  ).toEqual(["sine transform", "stencil", "tridiagonal solve"]);
  expect(sum(pass("adjoint").kernels.map(({ seconds }) => seconds))).toBeCloseTo(pass("adjoint").seconds, 9);
  expect(profile.hostSeconds).toBeGreaterThan(0);
  expect(profile.hostSeconds).toBeLessThan(profile.seconds);
});
