import { groupBy, sum } from "../support/arrays.ts";
import type { SweepDetails } from "../sweep/details.ts";
import {
  FAULTS,
  faultsOf,
  INTERVAL_METHOD,
  MIXED_DEVICES,
  shownColumns,
  spellCell,
  spellFaults,
  varies,
  variesWithinMethod,
} from "../sweep/display.ts";
import { MOST_CURVES } from "../sweep/figures.ts";
import type { Row, SweepTable } from "../sweep/table.ts";
import { COLOURS, colourOf, lineChart, ranking } from "./charts.ts";
import type { Figure } from "./figure.ts";
import { type Content, figure, figures, heading, html, notice, page, table } from "./page.ts";
import { type DetailedSweep, overlaidFigure } from "./sweep-figures.ts";
import {
  axisOf,
  type Group,
  levelsOf,
  numberIn,
  OPTIMAL_COLOUR,
  openLoopOf,
  seriesOf,
} from "./sweep-series.ts";

/** The most panels that are drawn. The results of any others appear only in the table. */
const MOST_PANELS = 12;
const MOST_MAPS = 4;

const MODEL_RUNS = "Runs of the model, its tangent or its adjoint, each of one state over one cycle.";

export function sweepReport(
  sweep: SweepTable & { readonly details?: SweepDetails },
  title = sweep.title,
  onFigure?: (figure: Figure) => void,
): string {
  const { rows, runs, settings, details } = sweep;
  const detailed = details && { ...sweep, details };
  const compared = rows.filter((row) => row.label !== "optimal");
  const varying = settings.filter((column) => varies(compared, column));
  // The x axis is the size (rank or members) if any method has several sizes, and otherwise the first numeric
  // setting that varies. If there is neither, the chart ranks the settings by their error.
  const kinds = (column: string): Row[] => compared.map((row) => ({ ...row, [column]: typeof row[column] }));
  const isNumeric = (column: string): boolean =>
    compared.every((row) => typeof row[column] !== "string") && !variesWithinMethod(kinds(column), column);
  const along = variesWithinMethod(compared, "size") ? "size" : varying.find(isNumeric);
  const others = varying.filter((column) => column !== along);
  const sharesPanel = along ? /^(method|initialization)\./ : /^(method|initialization|observations)\./;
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
    `${runs.done} runs in ${sweep.precision}${runs.done > 0 ? `, on ${sweep.adapters.join(" and ")}` : ""}. ${INTERVAL_METHOD}`,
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
      detailed &&
        detailed.details.figures.length > 0 && [
          figures(
            420,
            detailed.details.figures.map((own) => overlaidFigure(detailed, own)),
          ),
          panels.length === 1 && heading("All the settings"),
        ],
      panels
        .slice(0, MOST_PANELS)
        .map(([name, own]) => [
          name && heading(name),
          own.some(({ err }) => err !== null) &&
            figures(
              420,
              [
                chartsOfMeans(groupsOf(own, along, names, seriesName), along),
                detailed && chartsOfRuns(detailed, own),
              ].flat(),
            ),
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

function groupsOf(
  rows: readonly Row[],
  along: string | undefined,
  names: readonly string[],
  seriesName: (row: Row) => string,
): Group[] {
  const sorted = along
    ? rows.toSorted((left, right) => numberIn(left, along) - numberIn(right, along))
    : rows;
  // A series keeps its colour from panel to panel, if there are enough colours.
  return [...groupBy(sorted, seriesName)].map(([name, own], index) => ({
    name,
    own,
    colour: names.includes(name)
      ? colourOf(names.length > COLOURS.length ? index : names.indexOf(name))
      : OPTIMAL_COLOUR,
  }));
}

function chartsOfMeans(groups: readonly Group[], along: string | undefined): Content[] {
  const rows = groups.flatMap(({ own }) => own);
  const has = (column: string): boolean => rows.some((row) => typeof row[column] === "number");
  const meaning = "The mean analysis error over the truths.";
  const againstCost = (title: string, note: string, cost: string): Content =>
    has(cost) &&
    figure(
      title,
      note,
      lineChart(axisOf(cost), axisOf("err"), seriesOf(groups, cost, "err"), {
        dots: true,
        lines: along === "size",
      }),
    );
  const againstTime = againstCost("Error against cost", "The time of one run's cycles.", "seconds");
  const againstRuns = againstCost("Error against model runs", MODEL_RUNS, "model_runs");
  if (!along || groups.every(({ own }) => own.length === 1)) {
    const ranked = ranking("Err", seriesOf(groups, "seconds", "err", spellFaults));
    return [figure("Error by setting", meaning, ranked), againstTime, againstRuns];
  }
  // A method with no value on the x axis, such as a full-rank filter, is drawn as a horizontal line.
  const unplaced = groups.filter(({ own: [row] }) => row[along] === null);
  const isSize = along === "size";
  const against = (title: string, note: string, y: string, x = along): Content => {
    const openLoop =
      y === "err" && (isSize || /^(method|initialization)\./.test(along)) ? [openLoopOf(rows)] : [];
    const levels = [...levelsOf(unplaced, y), ...openLoop];
    return (
      rows.some((row) => row[along] !== null && typeof row[y] === "number") &&
      figure(title, note, lineChart(axisOf(x), axisOf(y), seriesOf(groups, x, y), { dots: true, levels }))
    );
  };
  return [
    against(`Error against ${isSize ? "rank" : along}`, meaning, "err"),
    againstTime,
    against(
      "Optimality",
      "0 is the open loop, and 1 the optimal filter.",
      "aoi",
      isSize && has("rank_share") ? "rank_share" : along,
    ),
    againstRuns,
    isSize && against("Cost against rank", MODEL_RUNS, "model_runs"),
    isSize &&
      against(
        "Growing directions",
        "How many directions of the method's subspace grow over a cycle.",
        "growing_directions",
      ),
  ];
}

/** Draws a panel's runs on the first seed's truth, and its networks. */
function chartsOfRuns(sweep: DetailedSweep, rows: readonly Row[]): Content[] {
  const { curves, networks, worlds, seed } = sweep.details;
  const errorOf = (row: number): number => Number(sweep.rows[row].err ?? Number.MAX_VALUE);
  const all = curves.flatMap(({ row, seed: own }) =>
    own === seed && rows.includes(sweep.rows[row]) ? row : [],
  );
  const bests = Array.from(
    groupBy(all, (row) => `${sweep.rows[row].label} ${sweep.rows[row].method}`).values(),
    (own) => own.reduce((best, row) => (errorOf(row) < errorOf(best) ? row : best)),
  );
  // Curves from different experiments, such as those of a setting on the x axis, would each need an open loop.
  const drawn = (all.length > MOST_CURVES ? bests : all)
    .filter((row, _, [first]) => worlds[row] === worlds[first])
    .slice(0, MOST_CURVES);
  const note =
    drawn.length < all.length
      ? `${drawn.length} of the ${all.length} settings. Name others under figures in the sweep's file.`
      : "";
  const mapped = networks
    .flatMap(
      ({ world, seed: own }) =>
        (own === seed && all.filter((row) => worlds[row] === world).slice(0, 1)) || [],
    )
    .slice(0, MOST_MAPS);
  const common = { x: "cycle", y: ["err"], seed };
  return [
    drawn.length > 0 &&
      overlaidFigure(sweep, { ...common, kind: "curves", title: "Error by cycle", note, rows: drawn }),
    ...mapped.map((row) =>
      overlaidFigure(sweep, { ...common, kind: "network", title: "Network", note: "", rows: [row] }),
    ),
  ];
}
