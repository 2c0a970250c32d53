/** What reports and printed tables must never drop, hide or garble. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseHTML } from "linkedom";
import { describe, expect, test } from "vitest";
import { formatBenchmarkCsv } from "../../src/benchmark/table.ts";
import { formatTable, printable } from "../../src/cli/text.ts";
import { lineChart } from "../../src/report/charts.ts";
import { fieldMap } from "../../src/report/maps.ts";
import { html } from "../../src/report/page.ts";
import { reportOn } from "../../src/report/sources.ts";
import { sweepReport } from "../../src/report/sweep-report.ts";
import { detailsOf } from "../../src/sweep/details.ts";
import { spellCell } from "../../src/sweep/display.ts";
import { GYRE, runNode, useFolder } from "../support/processes.ts";
import { benchmarkOf, LABELS, sweepOf } from "../support/report-samples.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const documentOf = (page) => parseHTML(page).document;
const textsOf = (parent, selector) => Array.from(parent.querySelectorAll(selector), (own) => own.textContent);
const ticksOf = (parent, axis) => textsOf(parent, `[aria-label="${axis}-axis tick label"] text`);
const rowsOf = (table) => Array.from(table.querySelectorAll("tbody tr"), (row) => textsOf(row, "td"));

describe("a benchmark's report", () => {
  async function reportOf(files) {
    for (const [name, content] of Object.entries(files))
      writeFileSync(at(name), typeof content === "string" ? content : JSON.stringify(content));
    const document = documentOf((await reportOn(Object.keys(files).map(at))).page);
    const [devices, times, refused] = Array.from(document.querySelectorAll("table"), rowsOf);
    const keys = textsOf(document.querySelector("figure"), ".legend span");
    return { document, devices, refused, keys, times: times.map((row) => row.slice(3)) };
  }

  test("keeps both files when one device was timed twice", async () => {
    const { devices, keys, times } = await reportOf({
      "before.json": benchmarkOf([[8, 1.25]]),
      "after.csv": formatBenchmarkCsv(benchmarkOf([[8, 2.75]])),
    });
    expect([devices.map((row) => row[1]), keys, times]).toEqual([
      ["before.json", "after.csv"],
      [expect.stringMatching(/EPYC.*before.json$/), expect.stringMatching(/EPYC.*after.csv$/)],
      [["1.25", "2.75"]],
    ]);
  });

  test("joins one device's files of different sizes into one curve, and lists each file", async () => {
    const { devices, keys, times } = await reportOf({
      "small.json": benchmarkOf([[8, 1.25]]),
      "large.json": benchmarkOf([[16, 2.75]]),
    });
    expect([devices.length, keys.length, times]).toEqual([2, 1, [["1.25"], ["2.75"]]]);
  });

  test("keeps every time of CSV files that were joined end to end", async () => {
    const parts = [
      benchmarkOf([[8, 1.25]]),
      benchmarkOf([[8, 2.25]]),
      benchmarkOf([[8, 3.25]], { date: "2027-01-01T00:00:00.000Z" }),
      benchmarkOf([[8, 4.25]], { precision: "f64" }),
    ];
    const { keys, times } = await reportOf({ "joined.csv": parts.map(formatBenchmarkCsv).join("") });
    expect([new Set(keys).size, times]).toEqual([
      3,
      [
        ["1.25", "3.25", "4.25"],
        ["2.25", "", ""],
      ],
    ]);
  });

  test("says what was not measured, and why", async () => {
    const { document, refused } = await reportOf({
      "cut.json": benchmarkOf([[8, 1.25]], {
        failure: "The device was lost.",
        refused: [{ case: "gram", grid: 4097, columns: 64, reason: "It needs <b>9 GB</b>." }],
      }),
    });
    expect([textsOf(document, ".notice"), refused]).toEqual([
      ["The benchmark in cut.json ended early. The device was lost."],
      [["cut.json", "gram", "4097", "64", "It needs <b>9 GB</b>."]],
    ]);
  });
});

describe("a sweep's bad runs", () => {
  const crossesIn = (document) =>
    Array.from(
      document.querySelectorAll("figure"),
      (figure) => figure.querySelectorAll('[aria-description="faults"] path').length,
    );
  const sweep = sweepOf([
    { size: 2, err: 4.5, diverged: 3 },
    { size: 4, err: 1.5, diverged: 1, broke_down: 1 },
    { size: 6, err: 5.5 },
    { size: 8 },
    { size: 10, err: null, broke_down: 3 },
    { label: "ekf", method: "ekf", size: null, err: 2.5, diverged: 2 },
  ]);
  const errors = [
    "4.50 (diverged)",
    "1.50 (1 of 3 diverged, 1 of 3 broke down)",
    "5.50 (above the open loop)",
    "0.300",
    "(broke down)",
    "2.50 (2 of 3 diverged)",
  ];

  test("are marked beside the error in the printed table", () => {
    expect(sweep.rows.map((row) => spellCell(sweep, row, "err"))).toEqual(errors);
  });

  test("are marked in the page's table, plots and legends", () => {
    const document = documentOf(sweepReport(sweep));
    const column = textsOf(document, "th").indexOf("err");
    expect(rowsOf(document).map((row) => row[column])).toEqual(errors);
    expect([document.querySelectorAll("tr.faulty").length, crossesIn(document)]).toEqual([5, [3, 4]]);
    expect(textsOf(document, ".legend span")).toContain("ekf (2 of 3 diverged)");
    expect(textsOf(document, ".notice")[0]).toMatch(/^6 of the runs diverged/);
    expect(textsOf(document, "p")).toContain("Not drawn, because every run broke down: etkf, size 10.");
  });

  test("are marked in a ranking", () => {
    const document = documentOf(
      sweepReport(sweepOf([{ label: "good" }, { label: "bad", err: 4, diverged: 1 }])),
    );
    expect([ticksOf(document.querySelector("figure"), "y"), crossesIn(document)]).toEqual([
      ["good, etkf", "bad, etkf (1 of 3 diverged)"],
      [1, 1],
    ]);
  });
});

test("a sweep's initializations share one ranking, and one truth", () => {
  const rows = ["linear", "implicit"].map((filter, index) => ({
    "initialization.filter": filter,
    err: 2 - index,
  }));
  const page = sweepReport(sweepOf(rows, ["initialization.filter"]));
  expect(ticksOf(documentOf(page).querySelector("figure"), "y")).toEqual([
    "etkf, filter implicit",
    "etkf, filter linear",
  ]);
  const settings = [{}, { initialization: { filter: "linear" } }, { cycles: 2 }].map((config) => ({
    config,
  }));
  expect(detailsOf({ settings, seeds: [1], runs: [] }, [], new Map()).worlds).toEqual([0, 0, 1]);
});

describe("labels", () => {
  test("are whole in a ranking, however long and in any script", () => {
    const page = sweepReport(sweepOf(LABELS.map((label, index) => ({ label, err: 1 + index / 10 }))));
    expect(ticksOf(documentOf(page).querySelector("figure"), "y")).toEqual(
      LABELS.map((label) => `${label}, etkf`),
    );
  });

  test("have different keys when there are more series than colours", () => {
    const series = Array.from({ length: 30 }, (_, y) => ({ name: "", points: [{ x: 1, y }] }));
    const chart = documentOf(html`${lineChart({ label: "x" }, { label: "y" }, series)}`.text);
    expect(new Set(Array.from(chart.querySelectorAll(".legend span"), (key) => key.innerHTML)).size).toBe(30);
  });

  test("on axes and colour bars have the digits that tell them apart", () => {
    const points = [1000, 1000.001].map((y, x) => ({ x, y }));
    const chart = html`${lineChart({ label: "x" }, { label: "y" }, [{ name: "", points }])}`;
    expect(ticksOf(documentOf(chart.text), "y")).toContain("1000.0004");
    const axis = { label: "", first: 0, last: 1 };
    const [, bar] = fieldMap("", { width: 1, height: 1, values: [288] }, [288.1, 288.3], axis, axis, 1);
    expect(ticksOf(documentOf(bar.text), "x").map(Number)).toEqual([288.1, 288.2, 288.3]);
  });

  test("line up in a terminal, in any script", () => {
    const names = ["abcdef", "海面水", "e\u0301", "👩‍🔬", "해수", "θ"];
    expect(formatTable(names.map((name) => [name, "1"])).split("\n")).toEqual(
      [2, 2, 7, 6, 4, 7].map((spaces, index) => `${names[index]}${" ".repeat(spaces)}1`),
    );
    expect(printable("a\u202eb\u001b海")).toBe("a?b?海");
  });
});

test.each([
  ["point()", 50, "figcaption b"],
  ["periodic(4)", 8, "h2"],
])(
  "a run on %s draws or names each of its %i fields, as the model spells them",
  async (grid, count, heading) => {
    const names = [
      "θ",
      "φ",
      "海面水温",
      "<b>salt</b>",
      ...Array.from({ length: count - 4 }, (_, index) => `c${index}`),
    ];
    writeFileSync(
      at(`model${count}.mjs`),
      `import { defineModel, periodic, point } from "gyre-da";
    const state = ${JSON.stringify(names)};
    const map = (fields) => Object.fromEntries(state.map((name) => [name, fields[name]().mul(-3).sin()]));
    export default defineModel({ grid: ${grid}, state, map, stepsPerCycle: 1 });`,
    );
    const config = {
      model: { module: `model${count}.mjs` },
      cycles: 2,
      burnIn: 0,
      climatology: { spinUp: 20, snapshots: 4, spacing: 1 },
      observations: { network: "random", sites: 2, std: 0.5 },
      method: { name: "etkf", members: 3 },
    };
    writeFileSync(at("fields.json"), JSON.stringify(config));
    const { code, stderr } = await runNode(
      [GYRE, ...`run fields.json --backend cpu --threads 1 --no-cache --out fields${count}`.split(" ")],
      { cwd: folder.path },
    );
    expect(code, stderr).toBe(0);
    const document = documentOf((await reportOn([at(`fields${count}`)])).page);
    const drawn = textsOf(document, heading).map((text) => text.split(",")[0]);
    expect(drawn.filter((name) => names.includes(name))).toEqual(names.slice(0, 48));
    expect(textsOf(document, "summary")[0]).toContain(`more of the ${count} fields: c2, c3`);
    expect(textsOf(document, ".notice").filter((text) => text.includes("fields"))).toEqual(
      count > 48 ? ["Only the first 48 of 50 fields are drawn. The file fields.nc also holds c44, c45."] : [],
    );
  },
);
