/**
 * Draws a sweep's figures that overlay chosen rows: means against any column, single runs against the cycle, and
 * maps of the networks.
 */
import { groupBy } from "../support/arrays.ts";
import type { SweepDetails } from "../sweep/details.ts";
import { varies } from "../sweep/display.ts";
import type { ChosenFigure } from "../sweep/figures.ts";
import type { Network } from "../sweep/records.ts";
import { endedAlike, type Row, type SweepTable } from "../sweep/table.ts";
import { colourOf, GREY, lineChart, type Series } from "./charts.ts";
import { onPlane } from "./network-maps.ts";
import { type Content, figure, html } from "./page.ts";
import {
  axisOf,
  type Group,
  levelsOf,
  numberIn,
  OPTIMAL_COLOUR,
  openLoopOf,
  seriesOf,
} from "./sweep-series.ts";

export type DetailedSweep = SweepTable & { readonly details: SweepDetails };

type Request = Omit<ChosenFigure, "name"> & { readonly name?: string };

const VARIABILITY = "climatological standard deviation";

const NOT_RUN = html`<p>There is nothing to draw. The runs are not done, or an earlier Gyre stored them without these data.</p>`;

export function overlaidFigure(sweep: DetailedSweep, request: Request): Content {
  const { note, content } = { means, curves, network }[request.kind](sweep, request);
  return figure(request.title, `${request.note} ${note}`.trim(), content, request.name);
}

interface Drawn {
  /** Says what is drawn, after the user's own note. */
  readonly note: string;
  readonly content: Content;
}

const isOptimal = (row: Row): boolean => row.label === "optimal";

/**
 * Returns functions that name a row, and the experiment that it belongs to, by the settings that differ between
 * these rows. Settings that only follow from a row's label would repeat it, and are left out.
 */
function namer(
  { settings }: SweepTable,
  rows: readonly Row[],
  along: string,
): { nameOf(row: Row): string; worldOf(row: Row, name: string): string } {
  const compared = rows.filter((row) => !isOptimal(row));
  const kinds = [...groupBy(compared, (row) => row.label).values()];
  const differsWithinLabel = (column: string): boolean =>
    kinds.some((own) => own.some((row) => row[column] !== own[0][column]));
  const spell = (row: Row, columns: readonly string[]): string[] =>
    columns.flatMap((column) =>
      row[column] === null ? [] : `${column.replace(/^(method|initialization)\./, "")} ${row[column]}`,
    );
  const own = ["method", ...settings].filter((column) => column !== along && differsWithinLabel(column));
  const ofWorld = settings.filter(
    (column) => column !== along && !/^(method|initialization)\b/.test(column) && varies(compared, column),
  );
  const worldOf = (row: Row, name: string): string => [name, ...spell(row, ofWorld)].join(", ");
  return {
    worldOf,
    nameOf: (row) =>
      isOptimal(row) ? worldOf(row, `optimal (${row.method})`) : [row.label, ...spell(row, own)].join(", "),
  };
}

/** A label has one colour in all of a sweep's chosen figures, if that tells their series apart. */
function coloursOf(sweep: SweepTable, firsts: readonly Row[]): string[] {
  const labels = [...new Set(sweep.rows.map(({ label }) => label))];
  const kin = groupBy(firsts, ({ label }) => label);
  if (kin.size === 1 && firsts.length > 1) return firsts.map((_, index) => colourOf(index));
  return firsts.map((row) => {
    const own = kin.get(row.label) as Row[];
    const place = own.length > 1 ? own.indexOf(row) / (own.length - 1) : 0.5;
    return shaded(colourOf(labels.indexOf(row.label)), place);
  });
}

/** Lightens a colour for a place below a half, and darkens it for one above. */
function shaded(colour: string, place: number): string {
  const [target, share] = [place < 0.5 ? 255 : 0, Math.abs(place - 0.5)];
  return colour.replace(/[\da-f]{2}/g, (digits) =>
    Math.round(Number.parseInt(digits, 16) * (1 - share) + target * share)
      .toString(16)
      .padStart(2, "0"),
  );
}

function means(sweep: DetailedSweep, { x, y, rows: indices }: Request): Drawn {
  const rows = indices.map((index) => sweep.rows[index]);
  const { nameOf, worldOf } = namer(sweep, rows, x);
  const isSetting = sweep.settings.includes(x);
  // Against a setting each size has its own line. Against a score, a line joins a method's sizes in order.
  const sizes = new Set(rows.filter((row) => !isOptimal(row)).map(({ size }) => size));
  const seriesName = (row: Row): string =>
    nameOf(row) + (isSetting && sizes.size > 1 && row.rank ? `, N = ${row.rank}` : "");
  const order = isSetting ? x : "rank";
  const named = [...groupBy(rows, seriesName)].map(([name, own]) => ({
    name,
    own: own.toSorted((left, right) => numberIn(left, order) - numberIn(right, order)),
  }));
  const compared = named.filter(({ own }) => !isOptimal(own[0]));
  const colours = coloursOf(
    sweep,
    compared.map(({ own }) => own[0]),
  );
  const groups: Group[] = named.map((group) => ({
    ...group,
    colour: colours[compared.indexOf(group)] ?? OPTIMAL_COLOUR,
  }));
  const isLevel = ({ own }: Group): boolean => own.length === 1 && (isOptimal(own[0]) || own[0][x] === null);
  const openLoops =
    isSetting && !/^(method|initialization)\./.test(x)
      ? []
      : Array.from(
          groupBy(rows, (row) => worldOf(row, "open loop")),
          ([name, own]) => openLoopOf(own, name),
        );
  const joined = groups.filter((group) => !isLevel(group));
  const counts = [...new Set(rows.map(({ runs }) => Number(runs)))].sort((left, right) => left - right);
  const most = counts[counts.length - 1];
  const hasRanges = y.includes("err") && !rows.every(endedAlike);
  return {
    note:
      `Means over ${counts.length > 1 ? "up to " : ""}${most} seed${most === 1 ? "" : "s"}` +
      (most > 1
        ? `, with 95% intervals${hasRanges ? ", or the range where only some runs failed" : ""}.`
        : "."),
    content: y.map((column) =>
      lineChart(axisOf(x), axisOf(column), seriesOf(joined, x, column), {
        dots: true,
        levels: [...levelsOf(groups.filter(isLevel), column), ...(column === "err" ? openLoops : [])],
      }),
    ),
  };
}

function curves(sweep: DetailedSweep, { y, rows: indices, seed }: Request): Drawn {
  const { details } = sweep;
  const rows = indices.map((index) => sweep.rows[index]);
  const { nameOf, worldOf } = namer(sweep, rows, "cycle");
  const compared = rows.filter((row) => !isOptimal(row));
  const colours = coloursOf(sweep, compared);
  const runs = indices.flatMap((index) => {
    const curve = details.curves.find((own) => own.row === index && own.seed === seed);
    return curve ? { ...curve, own: sweep.rows[index] } : [];
  });
  const pointsOf = ({ cycles, scores }: (typeof runs)[number], score: string): Series["points"] =>
    cycles.map((x, index) => ({ x, y: scores[score]?.[index] ?? Number.NaN }));
  // A run that broke down has only part of the open loop, so each truth's longest run gives it.
  const truths = Array.from(groupBy(runs, ({ row }) => details.worlds[row]).values(), (own) =>
    own.reduce((best, run) => (run.cycles.length > best.cycles.length ? run : best)),
  );
  const yardsticks = truths.flatMap((run): Series[] => [
    { name: worldOf(run.own, "open loop"), colour: GREY, points: pointsOf(run, "rmse_open_loop") },
    {
      name: worldOf(run.own, "observation noise"),
      colour: "#55606f",
      isGuide: true,
      points: pointsOf(run, "observation_std"),
    },
  ]);
  const chart = (score: string): Content => {
    const series = runs.map((run): Series => {
      const { own, status } = run;
      const points = pointsOf(run, score);
      return {
        name: nameOf(own) + (own.rank && !isOptimal(own) ? `, N = ${own.rank}` : ""),
        colour: colours[compared.indexOf(own)] ?? OPTIMAL_COLOUR,
        points: points.map((point, index) =>
          status === "broke down" && index === points.length - 1 ? { ...point, fault: status } : point,
        ),
      };
    });
    const axis = score === "err" ? { label: "analysis RMSE", isLogarithmic: true } : axisOf(score);
    return lineChart({ label: "cycle" }, axis, [...series, ...(score === "err" ? yardsticks : [])]);
  };
  const stretch = runs[0]?.cycles[1] ?? 1;
  return {
    note: `The truth of seed ${seed}${stretch > 1 ? `, in means over ${stretch} cycles` : ""}.`,
    content: runs.length > 0 ? y.map(chart) : NOT_RUN,
  };
}

function network({ details }: DetailedSweep, { rows, seed }: Request): Drawn {
  const networks = rows.flatMap(
    (row) => details.networks.find((own) => own.world === details.worlds[row] && own.seed === seed) ?? [],
  );
  if (networks.length === 0) return { note: "Only a model on a plane has a map.", content: NOT_RUN };
  const notes = networks.map(({ count, sites, cycle, variability }) => {
    const ground = variability ? `, on the ${VARIABILITY} of ${variability.field}` : "";
    return `${count > sites.length ? `${sites.length} of the` : "The"} ${count} site${count > 1 ? "s" : ""} of cycle ${cycle}${ground}.`;
  });
  return { note: notes.join(" "), content: networks.map(mapOf) };
}

function mapOf({ nodes: [width, height], sites, variability }: Network): Content {
  const bytes = atob(variability?.pixels ?? "");
  const deviationAt = (column: number, row: number): number => {
    if (!variability) return 0;
    const [across, up] = [
      (column * (variability.width - 1)) / (width - 1),
      (row * (variability.height - 1)) / (height - 1),
    ].map(Math.round);
    return (variability.most * bytes.charCodeAt(up * variability.width + across)) / 255;
  };
  return onPlane(
    VARIABILITY,
    [height, width],
    deviationAt,
    sites.map(([x, y, std]) => ({ x, y, std })),
  );
}
