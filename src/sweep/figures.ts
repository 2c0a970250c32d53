/** The figures that a sweep's file asks for: their checks, and the runs that each of them draws. */
import { z } from "zod";
import { groupBy } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { choose, isMapping, label, type Mapping, parseSettings } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";
import type { PlannedRun, SweepPlan } from "./plan.ts";
import { CURVE_SCORES, FURTHER_SCORES, isFurtherScore } from "./records.ts";
import { describeSettings, tabulateSweep } from "./table.ts";

const MOST_FIGURES = 100;
/** More curves than this cannot be told apart. */
export const MOST_CURVES = 12;

/** A figure's name becomes that of files, and the report's usual figures have files whose names start like 01-error. */
const NAME = /^(?!\d{2,}-[a-z])[a-z\d][a-z\d-]{0,59}$/;

const FIGURE = z.strictObject({
  /** The figure's heading. The default is its name. */
  title: label().optional(),
  /** A sentence under the heading. */
  note: label().optional(),
  /** A column of the table, or `cycle` for the course of the runs on one truth. */
  x: z.string({ error: "a column of the table, or cycle" }).optional(),
  /** A column of the table. A list of columns gives one chart for each. */
  y: z
    .custom<string | string[]>(
      (value) => [value].flat().length > 0 && [value].flat().every((name) => typeof name === "string"),
      "a column of the table, or a list of them",
    )
    .optional(),
  /** With `network`, the figure is a map of the observing sites, and has no `x` or `y`. */
  map: z.enum(["network"]).optional(),
  /** The values that a row must have to be drawn, by column. By default all rows are drawn. */
  where: z.custom<Mapping>(isMapping, "values by column, as in {rank: [10, 20]}").default({}),
  /** The seed whose runs a map or a figure against `cycle` shows. The default is the sweep's first. */
  seed: z.number({ error: "one of the sweep's seeds" }).optional(),
});

/** A checked figure, as the sweep's table stores it. */
export const CHOSEN_FIGURE = z.object({
  name: z.string().regex(NAME),
  title: z.string(),
  note: z.string(),
  kind: z.enum(["means", "curves", "network"]),
  x: z.string(),
  y: z.array(z.string()),
  /** The indices of the table's rows that are drawn. */
  rows: z.array(z.number()),
  seed: z.number(),
});

export type ChosenFigure = z.output<typeof CHOSEN_FIGURE>;

export function planFigures(plan: SweepPlan): ChosenFigure[] {
  const given = Object.entries(plan.figures);
  if (given.length === 0) return [];
  if (given.length > MOST_FIGURES)
    throw new InputError(`The sweep has ${given.length} figures, and the limit is ${MOST_FIGURES}.`);
  const columns = [...Object.keys(tabulateSweep(plan, new Map()).table.rows[0]), ...FURTHER_SCORES];
  return given.map(([name, figure]) => planFigure(plan, columns, name, figure));
}

function planFigure(plan: SweepPlan, columns: readonly string[], name: string, given: unknown): ChosenFigure {
  if (!NAME.test(name))
    throw new InputError(
      `The figure ${quote(name)} needs another name: up to 60 small letters, digits and hyphens that do not start like 01-error.`,
    );
  const path = `figures.${name}`;
  const { title = name, note = "", x, y, map, where, seed } = parseSettings(FIGURE, given, path);
  if (map ? x !== undefined || y !== undefined : x === undefined || y === undefined)
    throw new InputError(`${path} needs either both x and y, or map: network.`);
  const kind = map ? "network" : x === "cycle" ? "curves" : "means";
  const scores = [y ?? []].flat();
  for (const [key, column] of [
    ...(kind === "means" ? [["x", x as string]] : []),
    ...scores.map((own) => ["y", own]),
  ]) {
    const known: readonly string[] = kind === "curves" ? CURVE_SCORES : columns;
    if (known.includes(column) || (kind === "means" && isFurtherScore(column))) continue;
    const plain = known.filter((own) => !/_(se|low|high)$/.test(own));
    throw new InputError(`Unknown ${path}.${key} ${quote(column)}. ${suggest(column, plain)}`);
  }
  if (seed !== undefined && (kind === "means" || !plan.seeds.includes(seed)))
    throw new InputError(
      kind === "means"
        ? `${path} draws means over all the seeds. Leave its seed out.`
        : `${path}.seed is ${seed}, which the sweep does not run. Add it to seeds, or choose one of them.`,
    );
  const rows = rowsOf(plan, kind, where, path);
  const described = describeSettings(plan);
  const worded =
    kind === "means" &&
    [x as string, ...scores].find((column) => rows.some((row) => typeof described[row][column] === "string"));
  if (worded)
    throw new InputError(`${path} can only draw numbers, and ${worded} holds text. Choose another column.`);
  return { name, title, note, kind, x: x ?? "", y: scores, rows, seed: seed ?? plan.seeds[0] };
}

/** The optimal method is drawn beside whichever rows share its truths. A map needs one row for each network. */
function rowsOf(plan: SweepPlan, kind: ChosenFigure["kind"], where: Mapping, path: string): number[] {
  const { settings } = plan;
  const described = describeSettings(plan);
  let rows = [...settings.keys()].filter((row) => !settings[row].isOptimal);
  for (const [column, wanted] of Object.entries(where)) {
    choose(described[0], column, `${path}.where column`);
    const values = [wanted].flat();
    const absent = values.find((value) => !rows.some((row) => described[row][column] === value));
    if (absent !== undefined || values.length === 0)
      throw new InputError(
        `${path}.where asks for ${column} ${quote(absent ?? wanted)}, and the rows have only ${quote([...new Set(rows.map((row) => described[row][column]))])}. Add it to the grid, or leave it out.`,
      );
    rows = rows.filter((row) => values.includes(described[row][column]));
  }
  const worlds = groupBy(rows, (row) => settings[row].world);
  const drawn = kind === "network" ? worlds.size : rows.length;
  if (kind !== "means" && drawn > MOST_CURVES)
    throw new InputError(
      `${path} would draw ${drawn} ${kind === "network" ? "maps" : "curves"}, and the limit is ${MOST_CURVES}. Choose some with where, as in {rank: [10, 20]}.`,
    );
  if (kind === "network") return Array.from(worlds.values(), ([first]) => first);
  return [
    ...rows,
    ...[...settings.keys()].filter((row) => settings[row].isOptimal && worlds.has(settings[row].world)),
  ];
}

/** Lists the runs that these figures draw, in the plan's order. */
export function runsDrawnBy(plan: SweepPlan, figures: readonly ChosenFigure[]): PlannedRun[] {
  const wanted = figures.map((figure) => ({
    ...figure,
    own: new Set(figure.rows.map((row) => plan.settings[row])),
  }));
  return plan.runs.filter((run) =>
    wanted.some(({ kind, own, seed }) => own.has(run.setting) && (kind === "means" || run.seed === seed)),
  );
}
