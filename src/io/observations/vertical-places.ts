/** Converts between the vertical coordinates of a state, those of observations, and the unit of a vertical radius. */
import { indexOn } from "../../observations/axis-index.ts";
import { type Axis, type Layout, nodeFinder, shareNodes, type Variable } from "../../observations/layout.ts";
import {
  type HeightFinder,
  levelFinder,
  measureFinder,
  measureOf,
  surfaceElementFinder,
  surfaceLevelOf,
  verticalAxisOf,
} from "../../observations/verticals.ts";
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { conversionBetween, measures } from "../units/units.ts";
import type { Place } from "./offers.ts";

const KEYS = {
  depth: "depth",
  height: "height",
  "air pressure": "pressure",
  "water pressure": "depth",
} as const;

const FACTORS = new WeakMap<Axis, number>();

/** Returns the factor that turns a coordinate into m or Pa. In the sea a decibar is a metre, to within 3%. */
function factorOf(axis: Axis): number {
  return remember(FACTORS, axis, () => {
    const unit = axis.vertical === "air pressure" ? "Pa" : axis.vertical === "water pressure" ? "dbar" : "m";
    const conversion = conversionBetween(axis.units ?? unit, unit);
    const isUpwards =
      axis.vertical === "depth" && Array.from(axis.coordinates ?? []).every((level) => level <= 0);
    return typeof conversion === "object" ? (isUpwards ? -1 : 1) * conversion.factor : Number.NaN;
  });
}

export function verticalPlaceOf(axis: Axis, coordinate: number): Place {
  const { vertical, coordinates } = axis;
  if (!vertical || vertical === "level" || !coordinates) return { level: coordinate };
  return { [KEYS[vertical]]: factorOf(axis) * coordinate + 0 };
}

export const [LEVELS, SCALE_HEIGHTS] = ["levels", "scale-heights"];

/** Returns a function that gives a place's vertical coordinate in this unit, or NaN if the two do not go together. */
function heightInUnit(unit: string): (place: Place) => number {
  if (unit === SCALE_HEIGHTS) return ({ pressure = Number.NaN }) => -Math.log(pressure);
  const [perMetre, perPascal, perDecibar] = ["m", "Pa", "dbar"].map((base) => {
    const conversion = conversionBetween(base, unit);
    return typeof conversion === "object" ? conversion.factor : Number.NaN;
  });
  return ({ depth, height, pressure = Number.NaN }) =>
    depth !== undefined
      ? depth * (perMetre || perDecibar)
      : height !== undefined
        ? -height * perMetre
        : pressure * perPascal;
}

/** The variable whose levels stand for the state's, where an observation measures none. */
export function layeredIn(layout: Layout): Variable | undefined {
  const layered = layout.variables.filter((variable) => verticalAxisOf(variable, layout));
  return layered.find((variable) => measureOf(variable, layout)) ?? layered[0];
}

/** Returns a function that gives a place's vertical coordinate in the unit of a vertical radius, or NaN. */
export function heightOfPlaces(layout: Layout, unit: string): (place: Place) => number {
  if (unit !== LEVELS) return heightInUnit(unit);
  const variable = layeredIn(layout);
  const along = variable && measureOf(variable, layout);
  if (!variable || !along) return () => Number.NaN;
  // Levels that follow the terrain are counted in their typical column.
  const endless: Axis = { ...along, extent: [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY] };
  const [key, factor] = [KEYS[along.vertical as keyof typeof KEYS], factorOf(along)];
  const surface = surfaceLevelOf(variable, verticalAxisOf(variable, layout) as Axis);
  return (place) => Math.abs(indexOn(endless, (place[key] ?? Number.NaN) / factor) - surface);
}

/** Gives each variable's elements a vertical coordinate in this unit. A variable without levels lies at the surface. */
export function heightFinders(layout: Layout, unit: string): HeightFinder[] {
  const layered = layout.variables.filter((variable) => verticalAxisOf(variable, layout));
  if (layered.length === 0)
    throw new InputError(
      "`verticalRadius` needs a variable with levels, and none has any. Leave it out.",
      "verticalRadius",
    );
  if (unit === LEVELS) return layout.variables.map((variable) => levelFinder(variable, layout));
  if (unit !== SCALE_HEIGHTS && !measures(unit, "m") && !measures(unit, "Pa"))
    throw new InputError(
      `\`verticalUnit\` must be ${LEVELS}, ${SCALE_HEIGHTS}, or a unit of length or pressure such as m or hPa, not ${quote(unit)}.`,
      "verticalUnit",
    );
  const inUnit = heightInUnit(unit);
  const converterOf = (variable: Variable): ((coordinate: number) => number) | undefined => {
    const axis = measureOf(variable, layout);
    if (!axis) return undefined;
    const convert = (coordinate: number): number => inUnit(verticalPlaceOf(axis, coordinate));
    const slope = convert(1);
    return Number.isNaN(slope)
      ? undefined
      : unit === SCALE_HEIGHTS
        ? convert
        : (coordinate) => slope * coordinate;
  };
  const finderOf = (variable: Variable): HeightFinder | undefined => {
    const [convert, measured] = [converterOf(variable), measureFinder(variable, layout)];
    return convert && measured && ((element) => convert(measured(element)));
  };
  for (const variable of layered) {
    if (finderOf(variable)) continue;
    const kind = measureOf(variable, layout)?.vertical;
    throw new InputError(
      `The levels of ${variable.name} ${kind ? `measure ${kind}, which is not in ${quote(unit)}` : "have no depths, heights or pressures"}. ` +
        `Give \`verticalUnit\` as ${LEVELS}${kind ? `, or as ${kind === "air pressure" ? "hPa" : "m"}` : ", or give a `grid` that holds them"}.`,
      "verticalUnit",
    );
  }
  return layout.variables.map((variable) => {
    const own = finderOf(variable);
    if (own) return own;
    const sibling = layered.find((other) => shareNodes(other, variable)) ?? layered[0];
    const [axis, measure] = [verticalAxisOf(sibling, layout), measureOf(sibling, layout)] as Axis[];
    if (measure.vertical === "depth" || measure.vertical === "water pressure") return () => 0;
    const typical = converterOf(sibling)?.(
      measure.coordinates?.[surfaceLevelOf(sibling, axis)] as number,
    ) as number;
    if (!shareNodes(sibling, variable)) return () => typical;
    const [nodeOf, elementAt, heightAt] = [
      nodeFinder(variable),
      surfaceElementFinder(sibling, axis),
      finderOf(sibling) as HeightFinder,
    ];
    return (element) => heightAt(elementAt(nodeOf(element)));
  });
}
