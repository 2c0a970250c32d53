/** Strong and weak scaling: how the time changes as one processor is given more threads. */
import { isIntegration } from "../benchmark/case-names.ts";
import type { BenchmarkRow } from "../benchmark/results.ts";
import { groupBy } from "../support/arrays.ts";
import { caseOf, type Measured, sizeOf } from "./benchmark-series.ts";
import { GREY, lineChart, type Point, type Series } from "./charts.ts";
import { type Content, figure, SECTION_CHART_WIDTH, section } from "./page.ts";

interface Timed {
  readonly threads: number;
  readonly row: BenchmarkRow;
}

/** A problem on the fewest threads that timed it, followed by its match on each larger number. */
interface Ladder {
  readonly processor: string;
  readonly rungs: readonly Timed[];
}

/** Grids such as 65 and 129 differ by nearly, but not quite, a factor of 4 in their nodes. */
const LOAD_TOLERANCE = 0.05;

const loadOf = ({ threads, row }: Timed): number => (row.unknowns * row.columns) / threads;

function isSameLoad(base: Timed, other: Timed): boolean {
  // Only an integration's work is in proportion to its columns, so any other case must grow by its grid.
  return (
    caseOf(other.row) === caseOf(base.row) &&
    (other.row.columns === base.row.columns ||
      (isIntegration(base.row) && other.row.grid === base.row.grid)) &&
    Math.abs(loadOf(other) / loadOf(base) - 1) < LOAD_TOLERANCE
  );
}

function laddersOf(reports: readonly Measured[], matches: (base: Timed, other: Timed) => boolean): Ladder[] {
  const threaded = reports.filter(({ adapter }) => adapter.kind === "cpu" && Number(adapter.threads) > 0);
  const hasVersions = new Set(threaded.map(({ gyreVersion }) => gyreVersion)).size > 1;
  const processors = groupBy(
    threaded,
    ({ adapter, precision, gyreVersion }) =>
      `${adapter.name} (${precision}${hasVersions && gyreVersion ? `, Gyre ${gyreVersion}` : ""})`,
  );
  return [...processors].flatMap(([processor, own]) => {
    const timed = own
      .flatMap(({ adapter, results }) => results.map((row) => ({ threads: Number(adapter.threads), row })))
      .sort((left, right) => left.threads - right.threads);
    const [fewest = [], ...more] = groupBy(timed, ({ threads }) => threads).values();
    return Array.from(groupBy(fewest, ({ row }) => sizeOf(row)).values(), ([base]) => ({
      processor,
      rungs: [base, ...more.flatMap((others) => others.find((other) => matches(base, other)) ?? [])],
    })).filter(({ rungs }) => rungs.length > 1);
  });
}

function panelsOf(ladders: readonly Ladder[], draw: (own: readonly Ladder[]) => Content): Content[] {
  return Array.from(
    groupBy(ladders, ({ rungs }) => caseOf(rungs[0].row)),
    ([name, own]) => figure(name, "", draw(own)),
  );
}

function curveOf({ processor, rungs }: Ladder, heightOf: (base: Timed, rung: Timed) => number): Series {
  const [base] = rungs;
  const pointOf = (rung: Timed): Point => ({
    x: rung.threads,
    y: heightOf(base, rung),
    details: { grid: rung.row.grid, columns: rung.row.columns, seconds: rung.row.medianSeconds },
  });
  const grows = rungs.some(({ row }) => row.columns !== base.row.columns || row.grid !== base.row.grid);
  return {
    name: `${processor}, grid ${base.row.grid}, ${base.row.columns} columns${grows ? ` on ${base.threads} thread${base.threads > 1 ? "s" : ""}` : ""}`,
    points: rungs.map(pointOf),
  };
}

const THREADS = { label: "threads" };

export function strongScalingSection(reports: readonly Measured[]): Content {
  const ladders = laddersOf(reports, (base, other) => sizeOf(base.row) === sizeOf(other.row));
  const panels = panelsOf(ladders, (own) => {
    const curves = own.map((ladder) =>
      curveOf(ladder, (base, rung) => base.row.medianSeconds / rung.row.medianSeconds),
    );
    const ideals = Array.from(
      groupBy(own, ({ rungs }) => rungs[0].threads),
      ([fewest, alike]) => ({
        name: fewest === 1 ? "ideal" : `ideal, from ${fewest} threads`,
        colour: GREY,
        isGuide: true,
        points: [fewest, Math.max(...alike.flatMap(({ rungs }) => rungs.map(({ threads }) => threads)))].map(
          (threads) => ({ x: threads, y: threads / fewest }),
        ),
      }),
    );
    return lineChart(THREADS, { label: "speed-up", isFromZero: true }, [...curves, ...ideals], {
      dots: true,
      width: SECTION_CHART_WIDTH,
    });
  });
  return section(
    "Strong scaling",
    "The same problem on more threads, against its time on the fewest.",
    panels,
  );
}

export function weakScalingSection(reports: readonly Measured[]): Content {
  const costOf = (timed: Timed): number => timed.row.medianSeconds / loadOf(timed);
  const panels = panelsOf(laddersOf(reports, isSameLoad), (own) =>
    lineChart(
      THREADS,
      { label: "efficiency, per cent", isFromZero: true },
      own.map((ladder) => curveOf(ladder, (base, rung) => (100 * costOf(base)) / costOf(rung))),
      { dots: true, width: SECTION_CHART_WIDTH, levels: [{ name: "ideal", y: 100 }] },
    ),
  );
  return section(
    "Weak scaling",
    "A problem that grows with the threads, so that each has the same work. A curve is named by its smallest problem.",
    panels,
  );
}
