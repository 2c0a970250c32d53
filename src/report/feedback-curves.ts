/** The curves of a figure that compares the fit before and after the analysis, whatever it is drawn against. */
import { colourOf, GREY } from "./charts.ts";
import { type Columns, withStatus } from "./feedback-columns.ts";
import { fitOf } from "./feedback-statistics.ts";

/** The observations that make one point of each curve, and where that point lies. */
export interface Bin {
  readonly at: number;
  readonly rows: readonly number[];
}

export interface Curve {
  readonly name: string;
  readonly colour: string;
  readonly isDashed: boolean;
  readonly points: readonly { readonly at: number; readonly value: number; readonly count: number }[];
}

/** Warm colours are for the prior and cool ones for the posterior. The withheld observations take the paler. */
const [BEFORE, AFTER, WITHHELD_BEFORE, WITHHELD_AFTER] = [1, 0, 4, 5].map(colourOf);

const CURVES = {
  bias: [
    ["before", "used", "priorBias", BEFORE],
    ["after", "used", "posteriorBias", AFTER],
    ["withheld, before", "withheld", "priorBias", WITHHELD_BEFORE],
    ["withheld, after", "withheld", "posteriorBias", WITHHELD_AFTER],
  ],
  RMS: [
    ["before", "used", "priorRms", BEFORE],
    ["after", "used", "posteriorRms", AFTER],
    ["expected", "used", "expectedRms", GREY],
    ["withheld, before", "withheld", "priorRms", WITHHELD_BEFORE],
    ["withheld, after", "withheld", "posteriorRms", WITHHELD_AFTER],
  ],
} as const;

export type Statistic = keyof typeof CURVES;

/** A bin without observations has no point, and a curve without points is left out. */
export function curvesOf(columns: Columns, bins: readonly Bin[], statistic: Statistic): Curve[] {
  const fits = bins.map(({ at, rows }) => ({
    at,
    used: fitOf(columns, withStatus(columns, rows, "used")),
    withheld: fitOf(columns, withStatus(columns, rows, "withheld")),
  }));
  return CURVES[statistic]
    .map(([name, status, key, colour]) => ({
      name,
      colour,
      isDashed: status === "withheld",
      points: fits.flatMap(({ at, [status]: { [key]: value, count } }) =>
        value === null ? [] : { at, value, count },
      ),
    }))
    .filter(({ points }) => points.length > 0);
}
