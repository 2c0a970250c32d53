import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { stringify } from "csv-stringify/sync";
import { parseHTML } from "linkedom";
import { afterAll, describe, expect, test } from "vitest";
import { FEEDBACK_COLUMNS, type FeedbackColumn } from "../../src/analysis/feedback-format.ts";
import { isFeedbackFile } from "../../src/report/feedback-file.ts";
import { feedbackReport } from "../../src/report/feedback-report.ts";
import type { DataRow, Figure } from "../../src/report/figure.ts";
import { figureCsv, figureSvg } from "../../src/report/figure-files.ts";
import { reportOn } from "../../src/report/sources.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { InputError } from "../../src/support/errors.ts";

type Row = Partial<Record<FeedbackColumn, string | number>>;

const folder = mkdtempSync(join(tmpdir(), "gyre-feedback-"));
afterAll(() => rmSync(folder, { recursive: true }));

const USUAL: Row = {
  variable: "t",
  unit: "K",
  status: "used",
  value: 1,
  std: 3,
  prior_mean: 0,
  prior_spread: 4,
  posterior_mean: 0.5,
  posterior_spread: 2,
  version: 1,
};
const INNOVATION = "observation minus prior (K)";

function textOf(rows: readonly Row[]): string {
  const filled = rows.map((row) => ({ ...USUAL, ...row }));
  return stringify(filled, { header: true, columns: [...FEEDBACK_COLUMNS], escape_formulas: true });
}

function saved(text: string, name = "feedback.csv"): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

async function report(...files: readonly Row[][]): Promise<{ page: string; figures: Figure[] }> {
  const figures: Figure[] = [];
  const paths = files.map((rows, index) => saved(textOf(rows), `cycle${index}.csv`));
  const { page } = await reportOn(paths, undefined, (figure) => figures.push(figure));
  expect(page).not.toMatch(/\bNaN\b|Infinity|undefined/);
  return { page, figures };
}

/** Reads the table under a heading, as an object for each row. */
function tableOf(page: string, heading: string): Record<string, string>[] {
  const { document } = parseHTML(page.slice(page.indexOf(`<h2>${heading}`)).split("</table>")[0]);
  const [header, ...rows] = Array.from(document.querySelectorAll("tr"), (row) =>
    Array.from(row.children, (cell) => cell.textContent ?? ""),
  );
  return rows.map((cells) => Object.fromEntries(cells.map((cell, index) => [header[index], cell])));
}

function dataOf({ drawings }: Figure, series: string): DataRow[] {
  return drawings.flatMap(({ data }) => data?.() ?? []).filter((row) => row.series === series);
}

/** Lists the labels of an axis from the left, or from the top. */
function ticksOf({ drawings }: Figure, axis: "x" | "y"): string[] {
  const labels = parseHTML(drawings[0].svg).document.querySelectorAll(
    `[aria-label="${axis}-axis tick label"] text`,
  );
  const at = (label: Element): number =>
    Number(label.getAttribute("transform")?.match(/-?[\d.]+/g)?.[axis === "x" ? 0 : 1]);
  return [...labels].sort((left, right) => at(left) - at(right)).map((label) => label.textContent ?? "");
}

/** Analyses independent scalars whose background error is 2 and whose observation error is 1. */
function kalmanRows(count: number, statedStd: number, statedSpread: number): Row[] {
  let seed = 1;
  const uniform = (): number => {
    seed = (seed * 48271) % 2147483647;
    return seed / 2147483647;
  };
  const normal = (): number => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  const gain = statedSpread ** 2 / (statedSpread ** 2 + statedStd ** 2);
  return range(count).map(() => {
    const [prior, value] = [280 + 2 * normal(), 280 + normal()];
    return {
      value,
      std: statedStd,
      prior_mean: prior,
      prior_spread: statedSpread,
      posterior_mean: prior + gain * (value - prior),
      posterior_spread: statedSpread * Math.sqrt(1 - gain),
    };
  });
}

describe("the tables", () => {
  test("count each status that occurs, and score the used and the withheld rows apart", async () => {
    const { page } = await report([
      { value: 1, posterior_mean: 0 },
      { value: 7, posterior_mean: 8 },
      { status: "withheld", value: -2, posterior_mean: -1 },
      { status: "rejected", value: 100 },
      { status: "onLand", kind: "buoy", prior_mean: "", posterior_mean: "" },
    ]);
    expect(tableOf(page, "What became").map(Object.values)).toEqual([
      ["t", "", "4", "0", "1", "1", "2"],
      ["t", "buoy", "1", "1", "0", "0", "0"],
      ["All", "", "5", "1", "1", "1", "2"],
    ]);
    expect(tableOf(page, "Fit to the observations").map(Object.values)).toEqual([
      ["t", "K", "2", "4.00", "5.00", "5.00", "0", "1.00", "-80.0%"],
    ]);
    expect(tableOf(page, "Fit to the withheld")).toMatchObject([
      { "bias before": "-2.00", "RMS after": "1.00" },
    ]);
  });

  test("recover a Kalman filter's true errors from stated ones that are half as large", async () => {
    const [row] = tableOf((await report(kalmanRows(10000, 0.5, 1))).page, "Errors that");
    expect(row).toMatchObject({
      "stated observation error": "0.500",
      "prior spread": "1.00",
      "posterior spread": "0.447",
    });
    for (const [name, truth] of Object.entries({ observation: 1, background: 2, analysis: Math.sqrt(0.8) }))
      expect(Math.abs(Number(row[`estimated ${name} error`]) / truth - 1)).toBeLessThan(0.025);
  });

  test("show a negative variance as none, and an unknown spread as a dash", async () => {
    const { page } = await report([{ value: 1, posterior_mean: 4, posterior_spread: "" }]);
    expect(tableOf(page, "Errors that")).toMatchObject([
      {
        "estimated observation error": "none",
        "estimated background error": "2.00",
        "posterior spread": "–",
        "estimated analysis error": "none",
      },
    ]);
    expect(page).toContain("variance is negative");
  });

  test("say when nothing was offered or used", async () => {
    expect((await report([])).page).toContain("No observations were offered");
    const { page } = await report([{ status: "rejected", latitude: 90, longitude: 0 }]);
    expect(page).toContain("No observation was used");
  });
});

describe("the maps", () => {
  test.each([
    [[170, -170], /^170°E.*180°.*170°W$/],
    [[350, 10], /^10°W.* 0°.*10°E$/],
  ])("keep the longitudes %j together", async (longitudes, labels) => {
    const { figures } = await report(longitudes.map((longitude) => ({ latitude: 0, longitude })));
    expect(ticksOf(figures[0], "x").join(" ")).toMatch(labels);
  });

  test("draw a degree of longitude at 60° half as long as one of latitude", async () => {
    const { figures } = await report([
      { latitude: 55, longitude: 0 },
      { latitude: 65, longitude: 20 },
    ]);
    const dots = [...figures[0].drawings[0].svg.matchAll(/<circle[^>]*>/g)].map(([dot]) =>
      ["cx", "cy"].map((name) => Number(new RegExp(`${name}="(.*?)"`).exec(dot)?.[1])),
    );
    expect((dots[1][0] - dots[0][0]) / (dots[0][1] - dots[1][1])).toBeCloseTo(1, 1);
  });

  test("average a place's innovations without the rejected ones", async () => {
    const rows = [{ value: 1 }, { value: 4 }, { value: 50, status: "rejected" }];
    const { figures } = await report(rows.map((row) => ({ y: 0.1, x: 2, ...row })));
    expect(dataOf(figures[0], "accepted")).toMatchObject([{ x: 2, y: 0.1, [INNOVATION]: 2.5, count: 2 }]);
    expect(dataOf(figures[0], "rejected")).toMatchObject([{ [INNOVATION]: 50, count: 1 }]);
  });

  test("average many places in cells, and lose none", async () => {
    const rows = range(91 * 90).map((index) => {
      const latitude = 2 * (index % 91) - 90;
      return { latitude, longitude: 4 * Math.floor(index / 91), value: latitude };
    });
    const { page, figures } = await report(rows);
    const cells = dataOf(figures[0], "accepted");
    const size = Number(/cells of ([\d.]+)°/.exec(figures[0].note)?.[1]);
    expect(sum(cells.map(({ count }) => Number(count)))).toBe(rows.length);
    expect(
      cells.every((cell) => Math.abs(Number(cell[INNOVATION]) - Number(cell.latitude)) <= size / 2),
    ).toBe(true);
    expect(page.length).toBeLessThan(1e5);
  });

  test("become a chart against x on a ring", async () => {
    const few = await report([{ x: 3, value: -2 }]);
    expect(dataOf(few.figures[0], "used")).toMatchObject([{ x: 3, [INNOVATION]: -2 }]);
    const many = await report(range(1000).map((index) => ({ x: index % 2, value: index % 4 })));
    expect(dataOf(many.figures[0], "mean").map((row) => row[INNOVATION])).toEqual([1, 2]);
  });

  test("are limited in number, and pool a variable's many kinds", async () => {
    const { page, figures } = await report([
      ...range(13).map((index) => ({ variable: `v${index}`, x: 0 })),
      ...range(5).map((index) => ({ kind: `k${index}`, x: index })),
    ]);
    expect(figures).toHaveLength(12);
    expect(figures[11].title).toBe("t (5 kinds together)");
    expect(page).toContain("Of 14 maps, only the 12");
  });
});

describe("the profiles and the cycles", () => {
  test("give each pressure level its own statistics", async () => {
    const { figures } = await report([
      { pressure: 85000, level: 1, value: 1 },
      { pressure: 85000, level: 1, value: 7 },
      { pressure: 50000, level: 0, value: -2 },
      { pressure: 50000, level: 0, value: 3, status: "withheld" },
    ]);
    const [bias, rms] = figures;
    expect(dataOf(bias, "after")).toMatchObject([
      { "pressure (hPa)": 500, "bias (K)": -2.5, count: 1 },
      { "pressure (hPa)": 850, "bias (K)": 3.5, count: 2 },
    ]);
    const curve = (series: string): unknown[] => dataOf(rms, series).map((row) => row["RMS (K)"]);
    expect(["before", "expected", "withheld, after"].map(curve)).toEqual([[2, 5], [5, 5], [2.5]]);
  });

  test.each([
    ["depth", 1],
    ["pressure", 1],
    ["level", 1],
    ["height", -1],
  ])("put %s the right way up, in layers that hold every row", async (coordinate, direction) => {
    const { figures } = await report(range(300).map((index) => ({ [coordinate]: 1 + index ** 2 })));
    const ticks = ticksOf(figures[0], "y").map(Number);
    expect(Math.sign(ticks[1] - ticks[0])).toBe(direction);
    expect(dataOf(figures[0], "before").map(({ count }) => count)).toEqual(range(10).map(() => 30));
  });

  test("follow the files in the order given", async () => {
    const { page, figures } = await report([{ value: 3, time: 9 }], [], [{ value: -4, time: 10 }]);
    expect(dataOf(figures[0], "before")).toMatchObject([
      { file: 1, name: "cycle0.csv", "RMS (K)": 3 },
      { file: 3, name: "cycle2.csv", "RMS (K)": 4 },
    ]);
    expect(page).toContain("from time 9 to 10");
  });
});

describe("the files", () => {
  test("have their text escaped, and their formulas' apostrophes removed", async () => {
    const text = '<script>"a",\n&</script>';
    const rows = [0, 1].map((depth) => ({
      variable: text,
      unit: text,
      time: text,
      kind: "=1+1",
      y: 0,
      x: 0,
      depth,
    }));
    const source = { path: saved(textOf(rows)), name: text };
    const figures: Figure[] = [];
    const page = await feedbackReport([source, source], text, (figure) => figures.push(figure));
    expect(parseHTML(page).document.querySelector("script")).toBeNull();
    expect(tableOf(page, "What became")).toMatchObject([{ variable: text, kind: "=1+1" }]);
    expect(figures).toHaveLength(4);
    for (const figure of figures) {
      expect(figureSvg(figure)).not.toContain("<script");
      expect(figureCsv(figure)).toContain("count");
    }
  });

  test("are recognized by their header, also after a spreadsheet saved them", async () => {
    const path = saved(`\ufeff${textOf([{}]).replaceAll("\n", "\r\n")}`);
    expect((await reportOn([path])).page).toContain("Observation feedback");
    for (const other of [saved("variable,value\nt,1\n"), folder, join(folder, "absent.csv")])
      expect(await isFeedbackFile(other)).toBe(false);
  });

  const whole = textOf([{}, {}]);
  test.each([
    [textOf([{ version: 2 }]).replace("prior_mean", "background"), /version 2.*Install a later Gyre/],
    [whole.slice(0, -12), /cut short: row 3 has \d+ cells.*Copy it again/],
    [whole.slice(0, -2), /row 3 has no version/],
    [whole.slice(0, 40), /header lacks the column/],
    [`${whole}"a,b\n`, /unmatched quote/],
    [`${whole}${"\0".repeat(2e5)}`, /a row that does not end/],
    [textOf([{ value: "warm" }]), /row 2 has "warm" for its value/],
    [textOf([{ latitude: 120, longitude: 0 }]), /"120" for its latitude/],
    [textOf([{ status: "constructor" }]), /unknown status "constructor"/],
    [textOf([{ prior_mean: "" }]), /was used, but lacks/],
    [textOf([{}, { unit: "degC" }]), /"degC".*"K".*cannot be pooled/],
    [textOf([{ x: 1 }, { latitude: 1, longitude: 1 }]), /latitude and longitude.*x alone/],
  ])("are refused with a cause, case %#", async (text, message) => {
    const error = await reportOn([saved(text)]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
  });

  test("are not mixed with other files", async () => {
    const path = saved(whole);
    await expect(reportOn([saved("{}", "bench.json"), path])).rejects.toThrow(
      /bench.json is not a feedback file/,
    );
    await expect(reportOn([path, join(folder, "absent.csv")])).rejects.toThrow(/absent.csv cannot be read/);
  });
});
