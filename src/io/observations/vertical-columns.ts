/** Converts a file's vertical coordinate to the units and signs that records have. */
import { InputError } from "../../support/errors.ts";
import { standardNameOf, unitsOf } from "../netcdf/coordinates.ts";
import { type DataVariable, textOf } from "../netcdf/dataset.ts";
import { conversionBetween } from "../units/units.ts";
import type { Origin } from "./reading.ts";
import type { Vertical } from "./records.ts";
import { depthOfPressure } from "./sea-water.ts";

/** What the name of a coordinate says that it is. A "length" has a name, such as z, that gives no direction. */
export type Sense = "depth" | "height" | "length" | "air pressure" | "water pressure";

export interface VerticalColumn {
  /** Says what the variable was taken for. */
  readonly meaning: string;
  at(index: number, latitude: number): Vertical;
}

export interface VerticalSource {
  readonly variable: DataVariable;
  /** The variable's values, in its own unit. */
  readonly values: Float64Array;
  readonly sense: Sense;
  /** Whether what is measured there is known to be in the sea. */
  readonly isInSea: boolean;
}

export function verticalColumn(source: VerticalSource, origin: Origin): VerticalColumn {
  const { variable, values, sense } = source;
  if (sense === "water pressure") {
    const factor = factorTo("dbar", variable, origin);
    return {
      meaning: "sea pressure, converted to depth",
      at: (index, latitude) => ({
        measure: "depth",
        value: depthOfPressure(factor * values[index], latitude),
      }),
    };
  }
  const [measure, sign] = sense === "air pressure" ? (["pressure", 1] as const) : directionOf(source, origin);
  // Without a unit, pressures that are all this low are far likelier to be in hPa than to lie above 30 km.
  const assumed = measure !== "pressure" ? "m" : values.some((value) => value > 1200) ? "Pa" : "hPa";
  const factor = sign * factorTo(measure === "pressure" ? "Pa" : "m", variable, origin, assumed);
  return {
    meaning: `${measure === "pressure" ? "air pressure" : measure}${sign < 0 ? ", with its sign reversed" : ""}`,
    // Adding zero turns a negative zero into a plain one.
    at: (index) => ({ measure, value: factor * values[index] + 0 }),
  };
}

function factorTo(target: string, variable: DataVariable, origin: Origin, assumed = target): number {
  const units = unitsOf(variable);
  if (!units)
    origin.warn(
      `${variable.name} states no unit, and is taken to be in ${assumed}. Give it a units attribute.`,
    );
  const conversion = conversionBetween(units ?? assumed, target);
  if (typeof conversion === "object") return conversion.factor;
  throw new InputError(
    `${origin.name} gives its vertical coordinate ${variable.name} in "${units}", which does not convert to ${target}. Correct its units attribute.`,
  );
}

function directionOf(
  { variable, values, sense, isInSea }: VerticalSource,
  origin: Origin,
): [measure: Vertical["measure"], sign: number] {
  const { name, attributes } = variable;
  const positive = textOf(attributes, "positive")?.toLowerCase();
  let balance = 0;
  for (let index = 0; index < values.length; index++) balance += Math.sign(values[index]) || 0;
  if (positive === "down") {
    if (balance < 0 && isInSea)
      origin.warn(
        `${name} is said to be positive down but is mostly negative, which is above the sea. If these are depths, set its attribute positive to "up".`,
      );
    return ["depth", 1];
  }
  if (sense === "depth") {
    const isUp = positive === "up";
    const sign = balance < 0 || (isUp && balance === 0) ? -1 : 1;
    if (isUp !== sign < 0)
      origin.warn(
        `${name} is mostly ${isUp ? "positive, though it is said to be positive up" : "negative"}, and is taken to count ` +
          `${isUp ? "down" : "up"} from the sea's surface. Set its attribute positive to say so.`,
      );
    return ["depth", sign];
  }
  const isBelow = balance < 0 && !values.some((value) => value > 0);
  if (positive !== "up" && sense === "length" && balance >= 0) return [isInSea ? "depth" : "altitude", 1];
  if (isInSea || isBelow) return ["depth", -1];
  if (standardNameOf(variable) === "height")
    origin.warn(
      `${name} counts from the ground by its standard name, and is taken as a height above sea level. Over land, give an altitude instead.`,
    );
  return ["height", 1];
}
