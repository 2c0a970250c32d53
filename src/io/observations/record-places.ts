/** Places the records of an observation file along the axes of a state's variable. */
import { gridLocator } from "../../observations/curvilinear.ts";
import type { Placement } from "../../observations/interpolation.ts";
import type { Axis, Layout, Variable } from "../../observations/layout.ts";
import { measureOf, surfaceLevelOf, verticalAxisOf } from "../../observations/verticals.ts";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { DEEPEST_SURFACE } from "../tables/places.ts";
import { conversionBetween } from "../units/units.ts";
import type { ObservationRecord, Vertical } from "./records.ts";
import { pressureOfDepth } from "./sea-water.ts";
import { type TimeFrame, withinTimes } from "./time-frame.ts";

/** `time` is the record's, in the units of the state's. */
type Placer = (record: ObservationRecord, time: number) => Placement;

const ELSEWHERE = Number.POSITIVE_INFINITY;

interface Context {
  readonly file: string;
  readonly layout: Layout;
  readonly frame: TimeFrame;
  warn(message: string): void;
}

export function recordPlacer(
  context: Context,
): (record: ObservationRecord, time: number, axis: Axis, variable: Variable) => Placement {
  const placers = new Map<string, Map<Axis, Placer>>();
  let last: { record: ObservationRecord; degrees: unknown; places?: Placement[] } | undefined;
  const byDegrees = (variable: Variable, axis: Axis): Placer => {
    const [locate, index] = [gridLocator(variable), variable.horizontal.indexOf(axis)];
    return (record) => {
      const { latitude = Number.NaN, longitude = Number.NaN } = record;
      if (Number.isNaN(latitude + longitude)) return Number.NaN;
      // A profile's levels share one search.
      if (
        !last ||
        last.degrees !== variable.degrees ||
        last.record.latitude !== latitude ||
        last.record.longitude !== longitude
      )
        last = { record, degrees: variable.degrees, places: locate(latitude, longitude) };
      return last.places?.[index] ?? { along: counterOf(axis), coordinate: ELSEWHERE };
    };
  };
  return (record, time, axis, variable) => {
    const own = remember(placers, variable.name, () => new Map<Axis, Placer>());
    const isByDegrees =
      variable.degrees && variable.horizontal.includes(axis) && record.latitude !== undefined;
    return remember(own, axis, () =>
      isByDegrees ? byDegrees(variable, axis) : placerOf(context, variable, axis, record),
    )(record, time);
  };
}

const counterOf = ({ name, size, periodic }: Axis): Axis => ({ name, size, periodic });

function placerOf(context: Context, variable: Variable, axis: Axis, first: ObservationRecord): Placer {
  const { file, layout, frame } = context;
  const { role, size, coordinates } = axis;
  if (size === 1) return () => coordinates?.[0] ?? 0;
  const along = [axis, ...(axis.auxiliary ?? [])].find((own) => own.role === "time");
  if (along) return (_, time) => withinTimes(frame, axis, { along, coordinate: time });
  if (axis === verticalAxisOf(variable, layout)) return verticalPlacer(context, variable, axis);
  if (role && role !== "time" && !axis.isRotated && first[role] !== undefined)
    return (record) => record[role] ?? Number.NaN;
  if (first.location !== undefined && variable.horizontal.length === 1 && axis === variable.horizontal[0]) {
    const isRing = coordinates && coordinates[0] >= 0 && coordinates[size - 1] <= 1;
    const counter = counterOf(axis);
    return ({ location = Number.NaN }) =>
      isRing ? location : { along: counter, coordinate: location * size };
  }
  throw new InputError(
    variable.horizontal.includes(axis)
      ? `${file} places its observations ${first.location === undefined ? "by latitude and longitude" : "on a ring"}, and ${variable.name} has no such coordinates. Give a \`grid\` that holds them, or a table with a column ${quote(axis.name)}.`
      : `${file} does not say where its observations lie along ${axis.name}, which ${variable.name} has. Give them as a table with that column.`,
  );
}

/** Converts a vertical position to the coordinate `along`, or returns undefined if they measure different things. */
function converterTo(along: Axis): (vertical: Vertical, latitude?: number) => number | undefined {
  const { vertical: kind, units, coordinates = [] } = along;
  const unit = kind === "air pressure" ? "Pa" : kind === "water pressure" ? "dbar" : "m";
  const conversion = conversionBetween(unit, units ?? unit);
  const sign = kind === "depth" && Array.from(coordinates).every((level) => level <= 0) ? -1 : 1;
  const factor = typeof conversion === "object" ? sign * conversion.factor : Number.NaN;
  return ({ measure, value }, latitude = 45) => {
    if ((kind === "air pressure") !== (measure === "pressure")) return undefined;
    if (kind === "air pressure") return factor * value;
    if (kind === "height") return factor * (measure === "depth" ? -value : value);
    const depth = measure === "altitude" ? Math.abs(value) : measure === "height" ? -value : value;
    // A pressure sensor may read a little below 0 at the surface.
    const within = depth < 0 && depth > -DEEPEST_SURFACE ? 0 : depth;
    return factor * (kind === "depth" ? within : pressureOfDepth(within, latitude));
  };
}

function verticalPlacer({ file, layout, warn }: Context, variable: Variable, axis: Axis): Placer {
  const [counter, along] = [counterOf(axis), measureOf(variable, layout)];
  const surface = { along: counter, coordinate: surfaceLevelOf(variable, axis) };
  const convert = along && converterTo(along);
  const elsewhere = (fault: string): Placement => {
    warn(`${file} ${fault}. Those observations are counted as outside the domain.`);
    return { along: counter, coordinate: ELSEWHERE };
  };
  return ({ vertical, latitude }) => {
    if (!vertical) return surface;
    const { measure, value, levels } = vertical;
    if (Number.isNaN(value)) return Number.NaN;
    if (measure === "level") {
      if (levels === undefined || levels === axis.size) return { along: counter, coordinate: value };
      // Such a file counts its levels upwards.
      if (value === levels - 1) return surface;
      return elsewhere(
        `places observations on a model's ${levels} levels, and ${variable.name} has ${axis.size}`,
      );
    }
    if (!along || !convert) {
      if (value === 0 && measure !== "pressure") return surface;
      throw new InputError(
        `${file} places observations by their ${measure}, and nothing says where the levels ${axis.name} of ${variable.name} lie. Give them a coordinate with units, or give a \`grid\` that holds one.`,
      );
    }
    const coordinate = convert(vertical, latitude);
    if (coordinate !== undefined) return { along, coordinate };
    return elsewhere(
      `places observations by their ${measure}, and the levels of ${variable.name} are of ${along.vertical}`,
    );
  };
}

/** Returns a test of whether a record lies at the one level of a variable that has no vertical axis. */
export function levelTest(
  { file, layout, warn }: Context,
  variable: Variable,
): (record: ObservationRecord) => boolean {
  if (verticalAxisOf(variable, layout)) return () => true;
  const along = measureOf(variable, layout);
  const [convert, only] = [along && converterTo(along), along?.coordinates?.[0] ?? 0];
  return ({ vertical, latitude }) => {
    if (!vertical || vertical.measure === "level")
      return !vertical?.levels || vertical.value === vertical.levels - 1;
    const { measure, value } = vertical;
    const isInSea =
      measure === "depth" ||
      (measure === "altitude" && /sea|^(ss[tsh]|[tsz]os)\b/i.test(variable.quantity ?? ""));
    if (along && convert && along.vertical !== "height") {
      const slack =
        measure === "pressure" ? 0.01 * only : (convert({ measure: "depth", value: DEEPEST_SURFACE }) ?? 0);
      return Math.abs((convert(vertical, latitude) ?? ELSEWHERE) - only) <= Math.abs(slack);
    }
    if (isInSea) return Math.abs(value) <= DEEPEST_SURFACE;
    if (measure === "pressure" && !/pressure|^ps/i.test(variable.quantity ?? ""))
      warn(
        `${file} gives its observations of ${variable.name} a pressure, and that has one level. All are taken to lie there, so leave out any that do not.`,
      );
    return true;
  };
}
