/** Settles the unit in which an analysis's horizontal distances are given and measured. */
import { conversionBetween, measures } from "../io/units/units.ts";
import {
  type Axis,
  EARTH_RADIUS,
  isOnSphere,
  type Layout,
  shareNodes,
  type Variable,
} from "../observations/layout.ts";
import { faultOfPositions } from "../observations/localization.ts";
import { mapValues, type PerKind, UNBOUNDED } from "../observations/per-kind.ts";
import { InputError } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";

/** The settings that are horizontal distances. */
const DISTANCES = ["radius", "length", "thinning", "superobservations"];

const [CELLS, COORDINATES] = ["cells", "coordinates"];

/** Steps that differ by less than this share count as equal. */
const SAME_STEP = 1e-5;

export interface Distances {
  readonly layout: Layout;
  /** The unit in which the user gave them, for the summary. */
  readonly unit: string;
  /** The settings that are distances, in the layout's own unit. */
  readonly settings: Mapping;
}

export function settleDistances(
  layout: Layout,
  settings: Mapping,
  warn: (message: string) => void,
): Distances {
  const given = settings.radiusUnit as string | undefined;
  const keys = DISTANCES.filter((key) => settings[key] !== undefined);
  const scaled = (unit: string, factor: number, own = layout): Distances => {
    const scale = (distance: number): number => Math.min(factor * distance, UNBOUNDED);
    const entries = keys.map((key) => [key, mapValues(settings[key] as PerKind<number>, scale)]);
    return { layout: own, unit, settings: Object.fromEntries(entries) };
  };
  const refuse = (fault: string): never => {
    throw new InputError(`\`radiusUnit\` is ${quote(given)}, and ${fault}`, "radiusUnit");
  };
  const factorTo = (unit: string | undefined, subject: string): number => {
    const conversion = unit && conversionBetween(given as string, unit);
    if (typeof conversion === "object") return conversion.factor;
    return refuse(
      `${subject} ${unit ? `is in ${quote(unit)}` : "has no unit"}. Give ${COORDINATES} for the numbers as they stand.`,
    );
  };
  const placed = layout.variables.filter(({ horizontal }) => horizontal.length > 0);
  if (placed.some(isOnSphere)) {
    if (given === undefined) return scaled("km", 1);
    if (given === COORDINATES || /^deg/.test(given)) return scaled("degrees", (EARTH_RADIUS * Math.PI) / 180);
    if (!measures(given, "m")) refuse("the state lies on the sphere. Give a unit of length, or degrees.");
    return scaled(given, factorTo("km", "the sphere"));
  }
  const points = placed.find((variable) => variable.points)?.points;
  if (points) {
    if (given === undefined || given === COORDINATES) return scaled(points.units ?? "coordinate units", 1);
    return scaled(given, factorTo(points.units, "the position of the nodes"));
  }
  const axes = placed.flatMap(({ horizontal }) => horizontal);
  const bare = axes.find(({ coordinates }) => !coordinates);
  // Cells of different grids cannot be compared, so their coordinates are the only measure.
  const areUnlike = placed.length > 0 && faultOfPositions(placed) !== undefined;
  if (given === CELLS || (given === undefined && (bare || !areUnlike)) || placed.length === 0) {
    if (given === undefined && !bare && typeof settings.radius === "number" && settings.radius < 1)
      warn(
        `The radius is ${settings.radius} cells, so an observation changes little more than its own node. If it is in the units of ${axes[0]?.name}, give \`radiusUnit: "${COORDINATES}"\`.`,
      );
    return scaled(CELLS, 1);
  }
  if (bare) refuse(`${bare.name} has no coordinates. Give it some, or give a \`grid\` that holds them.`);
  const isOwn = given === undefined || given === COORDINATES;
  const { units } = axes[0];
  const scaleOf = (axis: Axis): number => {
    if (!isOwn) return 1 / factorTo(axis.units, axis.name);
    const conversion = units && axis.units ? conversionBetween(axis.units, units) : { factor: 1 };
    if (typeof conversion === "object") return conversion.factor;
    throw new InputError(
      `${axis.name} is in ${quote(axis.units)} and ${axes[0].name} in ${quote(units)}, so they give no common distance. Give \`radiusUnit: "${CELLS}"\`.`,
      "radiusUnit",
    );
  };
  const unit = isOwn ? (units ?? "coordinate units") : given;
  const steps = [...new Set(axes)].flatMap((axis) => {
    const { coordinates = [] } = axis;
    return Array.from(
      { length: axis.size - 1 },
      (_, node) => scaleOf(axis) * Math.abs(coordinates[node + 1] - coordinates[node]),
    );
  });
  // Square cells of one size are kept as the measure, since some methods are quicker on a regular grid.
  if (
    placed.every((own) => shareNodes(own, placed[0])) &&
    steps.every((step) => Math.abs(step / steps[0] - 1) < SAME_STEP)
  )
    return scaled(unit, steps.length / steps.reduce((total, step) => total + step));
  const variables = layout.variables.map(
    (variable): Variable => ({ ...variable, scales: variable.horizontal.map(scaleOf) }),
  );
  return scaled(unit, 1, { ...layout, variables });
}
