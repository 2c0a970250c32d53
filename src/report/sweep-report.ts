import { groupBy, sum } from "../support/arrays.ts";
import {
  FAULTS,
  faultsOf,
  MIXED_DEVICES,
  type Row,
  type SweepTable,
  shownColumns,
  spellCell,
  spellFaults,
  varies,
  variesWithinMethod,
} from "../sweep/table.ts";
import { COLOURS, colourOf, type Level, lineChart, ranking, type Series } from "./charts.ts";
import type { Figure } from "./figure.ts";
import { type Content, figure, figures, heading, html, notice, page, table } from "./page.ts";

/** The most panels that are drawn. The results of any others appear only in the table. */
const MOST_PANELS = 12;

export function sweepReport(
  sweep: SweepTable,
  title = sweep.title,
  onFigure?: (figure: Figure) => void,
): string {
  const { rows, runs, settings } = sweep;
  const compared = rows.filter((row) => row.label !== "optimal");
  const varying = settings.filter((column) => varies(compared, column));
  // The x axis is the size (rank or members) if any method has several sizes, and otherwise the first numeric
  // setting that varies. If there is neither, the chart ranks the settings by their error.
  const kinds = (column: string): Row[] => compared.map((row) => ({ ...row, [column]: typeof row[column] }));
  const isNumeric = (column: string): boolean =>
    compared.every((row) => typeof row[column] !== "string") && !variesWithinMethod(kinds(column), column);
  const along = variesWithinMethod(compared, "size") ? "size" : varying.find(isNumeric);
  const others = varying.filter((column) => column !== along);
  const sharesPanel = along ? /^method\./ : /^(method|observations)\./;
  const [ofMethod, ofWorld] = [true, false].map((wanted) =>
    others.filter((column) => sharesPanel.test(column) === wanted),
  );
  const nameBy = (row: Row, columns: readonly string[]): string[] =>
    columns.flatMap((column) =>
      row[column] === null ? [] : `${column.replace(sharesPanel, "")} ${row[column]}`,
    );
  const panels = [
    ...groupBy(rows, (row) => ofWorld.map((column) => `${column} ${row[column] ?? "not set"}`).join(", ")),
  ];
  const seriesName = (row: Row): string =>
    [...new Set([row.label, row.method]), ...nameBy(row, ofMethod)].join(", ");
  const names = [...new Set(compared.map(seriesName))];
  const shown = shownColumns(sweep);
  // The error's cell counts the runs that ended badly, and a page has no width to spare for saying it twice.
  const columns = shown.filter(
    (column) => !shown.includes("err") || !["diverged", "broke_down"].includes(column),
  );
  const diverged = sum(rows.map((row) => Number(row.diverged ?? 0)));
  return page(
    title,
    `${runs.done} runs in ${sweep.precision}${runs.done > 0 ? `, on ${sweep.adapters.join(" and ")}` : ""}. Bars are standard errors over the seeds.`,
    [
      runs.done < runs.planned &&
        notice(`${runs.planned - runs.done} of its ${runs.planned} runs are not done.`),
      sweep.adapters.length > 1 && notice(MIXED_DEVICES),
      diverged > 0 &&
        notice(
          `${diverged} of the runs diverged. Their errors count in the means, which the plots cross out and the table marks.`,
        ),
      rows.some((row) => row.broke_down) &&
        notice(
          "Some runs broke down. They have no scores, so the means flatter their settings; the table counts them.",
        ),
      panels
        .slice(0, MOST_PANELS)
        .map(([name, own]) => [
          name && heading(name),
          own.some(({ err }) => err !== null) && panel(own, along, names, seriesName),
          undrawn(own, seriesName, along),
        ]),
      panels.length > MOST_PANELS &&
        notice(`Only the first ${MOST_PANELS} of ${panels.length} experiments are drawn.`),
      heading("Table"),
      table(
        columns,
        rows.map((row) => columns.map((column) => spellCell(sweep, row, column))),
        new Set(rows.flatMap((row, index) => (faultsOf(row).length > 0 ? index : []))),
      ),
    ],
    onFigure,
  );
}

/** Names the rows that have no scores, which would otherwise just be absent from the plots. */
function undrawn(rows: readonly Row[], seriesName: (row: Row) => string, along: string | undefined): Content {
  const broken = rows
    .filter((row) => row.err === null && row.broke_down)
    .map((row) =>
      along && row[along] !== null ? `${seriesName(row)}, ${along} ${row[along]}` : seriesName(row),
    );
  if (broken.length > 0)
    return html`<p>Not drawn, because every run ${FAULTS.brokeDown}: ${broken.join("; ")}.</p>`;
  return rows.every(({ err }) => err === null) && html`<p>There is nothing to draw yet.</p>`;
}

function panel(
  rows: readonly Row[],
  along: string | undefined,
  names: readonly string[],
  seriesName: (row: Row) => string,
): Content {
  const number = (row: Row, column: string): number =>
    typeof row[column] === "number" ? row[column] : Number.NaN;
  const sorted = along ? rows.toSorted((left, right) => number(left, along) - number(right, along)) : rows;
  // A series keeps its colour from panel to panel, if there are enough colours.
  const groups = [...groupBy(sorted, seriesName)].map(([name, own], index) => ({
    name,
    own,
    colour: names.includes(name)
      ? colourOf(names.length > COLOURS.length ? index : names.indexOf(name))
      : "#000000",
  }));
  const kindsOfFault = (row: Row): string =>
    faultsOf(row)
      .map(({ fault }) => fault)
      .join(" and ");
  const series = (x: string, y: string, faults = kindsOfFault): Series[] =>
    groups.map(({ name, own, colour }) => ({
      name,
      colour,
      points: own.map((row) => ({
        x: number(row, x),
        y: number(row, y),
        error: number(row, `${y}_se`) || null,
        fault: faults(row),
      })),
    }));
  const error = { label: "Err", isLogarithmic: true };
  const meaning = "The mean analysis error over the truths.";
  const againstCost = figure(
    "Error against cost",
    "The time of one run's cycles.",
    lineChart({ label: "seconds", isLogarithmic: true }, error, series("seconds", "err"), {
      dots: true,
      lines: along === "size",
    }),
  );
  if (!along || groups.every(({ own }) => own.length === 1))
    return figures(420, [
      figure("Error by setting", meaning, ranking("Err", series("seconds", "err", spellFaults))),
      againstCost,
    ]);
  // A method with no value on the x axis, such as a full-rank filter, is drawn as a horizontal line.
  const levels = (column: string): Level[] =>
    groups.flatMap(({ name, own: [row], colour }) =>
      row[along] === null ? { name, colour, y: number(row, column), fault: spellFaults(row) } : [],
    );
  const openLoops = new Set(rows.map((row) => number(row, "rmse_open_loop")).filter(Number.isFinite));
  const openLoop =
    along === "size" || along.startsWith("method.") ? [{ name: "open loop", y: [...openLoops][0] }] : [];
  const x = { label: along === "size" ? "rank or members" : along };
  const hasIndex = rows.some(({ aoi }) => aoi !== null);
  return figures(420, [
    figure(
      `Error against ${along === "size" ? "rank" : along}`,
      meaning,
      lineChart(x, error, series(along, "err"), { dots: true, levels: [...levels("err"), ...openLoop] }),
    ),
    againstCost,
    hasIndex &&
      figure(
        "Optimality",
        "0 is the open loop, and 1 the optimal filter.",
        lineChart(x, { label: "AOI" }, series(along, "aoi"), { dots: true, levels: levels("aoi") }),
      ),
  ]);
}
