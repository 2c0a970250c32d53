/** Finds the depth, height or pressure of every element, where the levels follow the terrain. */
import { type Axis, type Levels, sizeOf } from "../../observations/layout.ts";
import { measuredAlong } from "../../observations/verticals.ts";
import { median, range, remember } from "../../support/arrays.ts";
import { quote } from "../../support/words.ts";
import { conversionBetween } from "../units/units.ts";
import type { AxisSource } from "./axes.ts";
import { isVerticalName, namesIn, standardNameOf, unitsOf, verticalOf } from "./coordinates.ts";
import { type DataVariable, type Dimension, isNumeric, textOf } from "./dataset.ts";
import { LEVEL_FORMULAS, type LevelFormula } from "./level-formulas.ts";
import { type ByElement, type Layered, onElements } from "./on-elements.ts";

/** Models' own names for a field that holds the depth or height of every element. */
const LEVEL_FIELD_NAMES = /^(z_\w+|zc|zmid|zgrid|z_?l|gdep[tuvw](_0)?|depth\w*)$/i;

/** The typical column is the median of about this many. */
const SAMPLED_COLUMNS = 200;

export function levelsReader(source: AxisSource): (layered: Layered) => Levels | undefined {
  const known = new Map<string, Levels | null>();
  const values = new Map<DataVariable, Float64Array>();
  const valuesOf = (variable: DataVariable): Float64Array =>
    remember(values, variable, () => source.meanOf(variable));
  return (layered) => {
    const { field, dimensions } = layered;
    const key = JSON.stringify([dimensions.map(({ name }) => name), namesIn(field, "coordinates")]);
    return (
      remember(
        known,
        key,
        () => byFormula(source, layered, valuesOf) ?? byField(source, layered, valuesOf) ?? null,
      ) ?? undefined
    );
  };
}

function byFormula(
  source: AxisSource,
  layered: Layered,
  valuesOf: (variable: DataVariable) => Float64Array,
): Levels | undefined {
  const { dataset, file, warn } = source;
  const { field, dimensions, axes, horizontal } = layered;
  const isVertical = (own: Dimension): boolean =>
    own.size > 1 && dimensions.includes(own) && !horizontal.includes(axes[dimensions.indexOf(own)]);
  const coordinate = dataset.variables.find(
    (own) =>
      own.attributes.has("formula_terms") &&
      own.dimensions.length > 0 &&
      isVertical(own.dimensions[0]) &&
      (own.name === own.dimensions[0].name || namesIn(field, "coordinates").includes(own.name)),
  );
  if (!coordinate) return undefined;
  const giveUp = (fault: string): undefined => {
    warn(`${file}: ${fault} Until then an observation needs a value of ${coordinate.name} itself.`);
  };
  // FVCOM adds to the standard name, and CDO leaves its ends off.
  const name = standardNameOf(coordinate)
    .replace(/^ocean_sigma\/general_coordinate$/, "ocean_sigma_coordinate")
    .replace(/^hybrid_sigma_pressure$/, "atmosphere_$&_coordinate");
  if (!Object.hasOwn(LEVEL_FORMULAS, name))
    return giveUp(
      `Gyre knows no formula for the levels ${quote(name || coordinate.name)}. Add their depths or pressures as a variable, and name it in the attribute "coordinates".`,
    );
  const formula: LevelFormula = LEVEL_FORMULAS[name];
  const named = new Map(
    Array.from(
      textOf(coordinate.attributes, "formula_terms")?.matchAll(/(\w+)\s*:\s*([^\s:]+)/g) ?? [],
      ([, term, own]) => [term, own],
    ),
  );
  const lacking = formula.needed.find((terms) => !terms.some((term) => named.has(term)));
  if (lacking)
    return giveUp(`the formula_terms of ${coordinate.name} lack ${quote(lacking[0])}. Add that term.`);
  const terms = new Map<string, ByElement>();
  for (const [term, own] of named) {
    const variable = dataset.variables.find((candidate) => candidate.name === own && isNumeric(candidate));
    // The sea's surface moves by a metre or so, which matters little to a depth below it.
    if (!variable && term === "eta") continue;
    if (!variable)
      return giveUp(
        `the levels ${coordinate.name} need ${quote(own)}, which is not there. Give a \`grid\` that holds it.`,
      );
    const unit = formula.measure === "air pressure" ? "Pa" : "m";
    const conversion = conversionBetween(
      formula.dimensional.includes(term) ? (unitsOf(variable) ?? unit) : unit,
      unit,
    );
    if (typeof conversion === "string")
      return giveUp(
        `${own} is in ${quote(unitsOf(variable))}, and the levels ${coordinate.name} need it in ${unit}. Correct its units.`,
      );
    const at = onElements(source, variable, valuesOf(variable), layered, coordinate.dimensions[0]);
    if (!at && term === "eta") continue;
    if (!at)
      return giveUp(
        `${own}, which the levels ${coordinate.name} need, lies on another grid than ${field.name}. Give it on that grid.`,
      );
    // The conventions count `zlev` upwards, and some files give it as a depth.
    const isDownwards = term === "zlev" && valuesOf(variable).some((level) => level > 0);
    const factor = isDownwards ? -conversion.factor : conversion.factor;
    terms.set(
      term,
      term === "eta" ? (element) => factor * at(element) || 0 : (element) => factor * at(element),
    );
  }
  const dimension = dimensions.indexOf(coordinate.dimensions[0]);
  const stride = sizeOf(axes.slice(dimension + 1));
  let current = 0;
  const term = (own: string): number => terms.get(own)?.(current) ?? 0;
  const { floor } = formula;
  return levelsOf(axes, dimension, formula.measure, `${coordinate.name}'s formula_terms`, {
    at(element) {
      current = element;
      return formula.at(term, Math.floor(element / stride) % axes[dimension].size);
    },
    floorAt:
      floor &&
      ((element) => {
        current = element;
        return floor(term);
      }),
  });
}

/** Takes the levels from a field that holds the coordinate of every element. */
function byField(
  source: AxisSource,
  layered: Layered,
  valuesOf: (variable: DataVariable) => Float64Array,
): Levels | undefined {
  const { field, dimensions, axes, horizontal } = layered;
  const dimension = axes.findLastIndex(
    (axis) =>
      axis.size > 1 && !horizontal.includes(axis) && axis.role !== "time" && !/^time/i.test(axis.name),
  );
  if (dimension < 0 || horizontal.length === 0 || measuredAlong(axes[dimension])) return undefined;
  const named = namesIn(field, "coordinates");
  const candidates = source.dataset.variables.filter(
    (own) =>
      own !== field &&
      isNumeric(own) &&
      (named.includes(own.name) || LEVEL_FIELD_NAMES.test(own.name)) &&
      own.dimensions.includes(dimensions[dimension]) &&
      horizontal.some((axis) => own.dimensions.includes(dimensions[axes.indexOf(axis)])) &&
      own.dimensions.every(
        (other) => other.size === 1 || dimensions.includes(other) || other.name === source.memberDimension,
      ),
  );
  for (const variable of candidates.sort(
    (left, right) => Number(named.includes(right.name)) - Number(named.includes(left.name)),
  )) {
    const values = valuesOf(variable);
    const sample = values.filter(
      (value, index) => index % Math.ceil(values.length / 1000) === 0 && !Number.isNaN(value),
    );
    // A sea's levels may rise a little above 0, so the median decides which way they count.
    const said =
      isVerticalName(variable.name) || !LEVEL_FIELD_NAMES.test(variable.name) ? variable.name : "z";
    const kind = verticalOf({ ...variable, name: /^(g?dep)/i.test(variable.name) ? "depth" : said }, [
      median(sample),
    ]);
    const measure =
      kind === "level" && /^z/i.test(variable.name) ? (median(sample) < 0 ? "depth" : "height") : kind;
    if (measure !== "depth" && measure !== "height" && measure !== "air pressure") continue;
    const unit = measure === "air pressure" ? "Pa" : "m";
    const conversion = conversionBetween(unitsOf(variable) ?? unit, unit);
    const at = onElements(source, variable, values, layered, dimensions[dimension]);
    if (typeof conversion === "string" || !at) continue;
    const factor = measure === "depth" && median(sample) < 0 ? -conversion.factor : conversion.factor;
    return levelsOf(axes, dimension, measure, variable.name, { at: (element) => factor * at(element) });
  }
  return undefined;
}

function levelsOf(
  axes: readonly Axis[],
  dimension: number,
  vertical: LevelFormula["measure"],
  origin: string,
  { at, floorAt }: Pick<Levels, "at" | "floorAt">,
): Levels {
  const [{ size }, stride] = [axes[dimension], sizeOf(axes.slice(dimension + 1))];
  const columns = sizeOf(axes) / size;
  const count = Math.min(columns, SAMPLED_COLUMNS);
  const firsts = range(count)
    .map((sample) => Math.floor(((sample + 0.5) * columns) / count))
    .map((column) => Math.floor(column / stride) * size * stride + (column % stride));
  const coordinates = range(size).map((level) =>
    median(firsts.map((first) => at(first + level * stride)).filter(Number.isFinite)),
  );
  const [name, units] = vertical === "air pressure" ? ["pressure", "Pa"] : [vertical, "m"];
  return { dimension, along: { name, size, vertical, units, coordinates, origin }, at, floorAt };
}
