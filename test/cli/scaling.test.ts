/** Benchmark files of both versions, the scaling figures drawn from them, and figures saved as files. */
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { decode } from "fast-png";
import { describe, expect, test } from "vitest";
import { parseBenchmarks } from "../../src/benchmark/file.ts";
import { formatBenchmarkCsv } from "../../src/benchmark/table.ts";
import { benchmarkReport } from "../../src/report/benchmark-report.ts";
import { figureCsv } from "../../src/report/figure-files.ts";
import { GYRE, ROOT, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (...names) => join(folder.path, ...names);
const fixture = (name) => join(ROOT, "test/fixtures", name);
const gyre = (line) => runNode([GYRE, ...line.split(" ")], { cwd: folder.path });
const read = (path) => parseBenchmarks(readFileSync(path, "utf8"), path);
const released = JSON.parse(readFileSync(fixture("benchmark-v1/bench.json"), "utf8"));

describe("a benchmark's file", () => {
  test.each(["bench.json", "bench.csv"])("%s of version 1 opens whole, with nothing made up", (name) => {
    expect(read(fixture(`benchmark-v1/${name}`))).toEqual([
      {
        ...released,
        version: 2,
        gyreVersion: null,
        bandwidthProbe: null,
        results: released.results.map((row) => ({ ...row, repeatSeconds: null })),
      },
    ]);
  });

  test("may be CSV of both versions, joined end to end", () => {
    const [old] = read(fixture("benchmark-v1/bench.json"));
    const newer = {
      ...old,
      gyreVersion: "1.10",
      adapter: { name: "=4090", kind: "hardware", driver: "vulkan", kernels: "hardware" },
      bandwidthProbe: { bytesMoved: 8, repeatSeconds: [0.5] },
      results: [{ ...old.results[0], repeatSeconds: [0.25, 1e-7] }],
    };
    const text = readFileSync(fixture("benchmark-v1/bench.csv"), "utf8") + formatBenchmarkCsv(newer);
    expect(parseBenchmarks(text, "joined.csv")).toEqual([old, newer]);
  });

  test.each([
    [JSON.stringify({ ...released, version: 3 }), /^x is from a later Gyre. Upgrade/],
    [JSON.stringify({ ...released, results: [{ case: "gram" }] }), /damaged: results.0.grid is missing/],
    ['{"format": "gyre-be', /^x is not a result of gyre bench/],
    ["time,value\n1,2\n", /^x is not a result of gyre bench/],
    ["", /^x is not a result of gyre bench/],
  ])("that cannot be read is refused with the reason (%#)", (text, message) => {
    expect(() => parseBenchmarks(text, "x")).toThrow(message);
  });
});

describe("the figures of a benchmark", () => {
  const timed = (threads, rows, changes = {}) => ({
    ...read(fixture("benchmark-v1/bench.json"))[0],
    file: `${threads}.json`,
    adapter: { name: "chip", kind: "cpu", threads },
    results: rows.map(([name, columns, medianSeconds, bandwidthShare = 0.5]) => ({
      ...released.results[0],
      ...{ case: name, grid: 10, unknowns: 100, columns, medianSeconds, bandwidthShare },
    })),
    ...changes,
  });

  /** Returns the second and third columns of each figure's data, by section, leaving out the ideal lines. */
  function drawn(reports) {
    const sections = {};
    benchmarkReport(reports, "", (figure) => {
      const rows = parse(figureCsv(figure), { cast: true, from: 2 }).filter(
        ([name, x]) => x !== "" && name !== "ideal",
      );
      sections[figure.section] = {
        ...sections[figure.section],
        [figure.title.split(",")[0]]: rows.map((row) => row.slice(1, 3)),
      };
    });
    return sections;
  }

  const study = [
    timed(4, [
      ["forecast", 8, 0.5],
      ["forecast", 32, 2],
      ["gram", 8, 0.25],
      ["gram", 32, 4],
    ]),
    timed(1, [
      ["forecast", 8, 1],
      ["gram", 8, 1],
    ]),
    timed(2, [
      ["forecast", 8, 0.625],
      ["forecast", 16, 1.25],
    ]),
  ];

  test("give strong scaling as the speed-up of one problem", () => {
    expect(drawn(study)["Strong scaling"]).toEqual({
      forecast: [
        [1, 1],
        [2, 1.6],
        [4, 2],
      ],
      gram: [
        [1, 1],
        [4, 4],
      ],
    });
  });

  test("give weak scaling only where each thread has the same work", () => {
    // A Gram product of four times the columns is sixteen times the work.
    expect(drawn(study)["Weak scaling"]).toEqual({
      forecast: [
        [1, 100],
        [2, 80],
        [4, 50],
      ],
    });
  });

  test("overlay devices, and never take another processor or version for more threads", () => {
    const one = timed(1, [["forecast", 8, 1, 0.25]]);
    for (const change of [
      { gyreVersion: "9.0.0" },
      { adapter: { name: "other", kind: "cpu", threads: 2 } },
    ]) {
      expect(drawn([one, timed(2, [["forecast", 8, 0.125, 1.5]], change)])).toEqual({
        Time: {
          forecast: [
            [8, 1000],
            [8, 125],
          ],
        },
        "Speed against the first device": { forecast: [[8, 8]] },
        "Cost of one value": {
          forecast: [
            [8, 1_250_000],
            [8, 156_250],
          ],
        },
        "Share of measured bandwidth": {
          forecast: [
            [8, 25],
            [8, 150],
          ],
        },
      });
    }
  });
});

describe("the commands", () => {
  test("time several numbers of threads, and save every figure with its data", async () => {
    const sizes = "--cases forecast --grid 17 --members 4 --repeats 2 --warm-up 0 --memory 20MB";
    const timing = await gyre(`benchmark ${sizes} --scaling 2,1 --out study.json --out study.csv`);
    expect(timing.code, timing.stderr).toBe(0);
    const study = read(at("study.json"));
    expect(
      study.map(({ adapter, results }) => [adapter.threads, results.map(({ columns }) => columns)]),
    ).toEqual([
      [1, [4]],
      [2, [4, 8]],
    ]);
    expect(read(at("study.csv"))).toEqual(study);

    const line = "report study.json --figures pictures --figure-format svg,png";
    expect(await gyre(line)).toMatchObject({ code: 0, stderr: "" });
    expect(readdirSync(at("pictures"))).toHaveLength(3 * 6);
    const weak = (ending) => readFileSync(at("pictures", `04-weak-scaling-forecast-ocean.${ending}`));
    expect(parse(weak("csv"), { columns: true, cast: true })[1]["efficiency, per cent"]).toBeCloseTo(
      (100 * study[0].results[0].medianSeconds) / study[1].results[1].medianSeconds,
      9,
    );
    expect(String(weak("svg"))).toMatch(/^<svg xmlns.*Weak scaling: forecast.*grid 17, 4 columns/s);
    const { data, width } = decode(weak("png"));
    // The title is the only thing in the top rows, so this fails if no font was drawn.
    expect(data.subarray(0, 4 * width * 80).some((value) => value < 100)).toBe(true);
    expect(await gyre(`${line} --out again.html`)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/01-time.*exists.*--force/),
    });
  });

  test("save the figures of a sweep and of a run", async () => {
    cpSync(fixture("sweep-v1/out"), at("sweep"), { recursive: true });
    cpSync(fixture("stopped-runs-v1/etkf"), at("run"), { recursive: true });
    for (const source of ["sweep", "run"]) {
      const { figures } = JSON.parse(
        (await gyre(`report ${source} --figures ${source}/figures --json`)).stdout,
      );
      expect(figures).toHaveLength(
        2 * readFileSync(at(source, "report.html"), "utf8").match(/<figure>/g).length,
      );
    }
    const errors = parse(readFileSync(at("sweep/figures/01-error-against-rank.csv")), {
      columns: true,
      cast: true,
    });
    const { rows } = JSON.parse(readFileSync(at("sweep/sweep.json"), "utf8"));
    expect(errors.map(({ Err }) => Err)).toEqual(expect.arrayContaining(rows.map(({ err }) => err)));
  });

  test.each([
    ["bench --scaling 2", /two or more numbers/],
    ["bench --scaling 0,1", /threads must be a whole number from 1/],
    ["bench --scaling 1,2 --threads 2", /Leave --threads out/],
    ["bench --scaling 1,2 --backend webgpu", /whole adapter/],
    ["report old.json --figure-format png", /Give one in --figures/],
    ["report old.json --out bad.html --figures bad --figure-format pdf", /Unknown --figure-format "pdf"/],
    ["report old.json --out bad.html --figures old.json", /--figures old.json cannot be used/],
  ])("gyre %s is refused", async (line, message) => {
    writeFileSync(at("old.json"), JSON.stringify(released));
    expect(await gyre(line)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringMatching(message) });
    expect(readdirSync(folder.path).filter((name) => name.startsWith("bad"))).toEqual([]);
  });
});
