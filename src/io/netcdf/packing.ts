/**
 * Converts between stored and physical values by the CF conventions: packing, fill values and valid ranges.
 */
import { largest } from "../../support/arrays.ts";
import {
  ARRAYS,
  type Attribute,
  type DataVariable,
  lengthOf,
  numbersOf,
  type PlainData,
  type Run,
  textOf,
} from "./dataset.ts";
import { runOf, runsOf } from "./runs.ts";

/** The value that NetCDF leaves in unwritten elements, by type. For bytes it does not count as missing. */
export const DEFAULT_FILLS: Readonly<Record<string, number>> = {
  i2: -32767,
  u2: 65535,
  i4: -2147483647,
  u4: 4294967295,
  // As a double, this equals the fill value of 64-bit integers, -9223372036854775806.
  i8: -(2 ** 63),
  f4: 9.969209968386869e36,
  f8: 9.969209968386869e36,
};

const FILL_ATTRIBUTES = ["_FillValue", "missing_value"];
const RANGE_ATTRIBUTES = ["valid_range", "valid_min", "valid_max"];
const PACKING_ATTRIBUTES = ["scale_factor", "add_offset", "_Unsigned", ...RANGE_ATTRIBUTES];

export function isPacked({ attributes }: DataVariable): boolean {
  const [[scale = 1], [offset = 0]] = [
    numbersOf(attributes, "scale_factor"),
    numbersOf(attributes, "add_offset"),
  ];
  return scale !== 1 || offset !== 0;
}

export function isFloat({ type }: DataVariable): boolean {
  return type === "f4" || type === "f8";
}

export function fillValuesOf({ attributes }: DataVariable): number[] {
  return FILL_ATTRIBUTES.flatMap((name) => numbersOf(attributes, name));
}

/** Returns the valid range as the attributes state it. */
export function validRangeOf({ attributes, type }: DataVariable): [least: number, most: number] {
  const limits = (name: string): number[] => numbersOf(attributes, name);
  const [least = limits("valid_min")[0], most = limits("valid_max")[0]] = limits("valid_range");
  const round = type === "f4" ? Math.fround : Number;
  return [round(least ?? Number.NEGATIVE_INFINITY), round(most ?? Number.POSITIVE_INFINITY)];
}

/**
 * Returns a function that reads a stored integer with the sign that `_Unsigned` gives it. The classic format
 * has no unsigned types, so it stores such numbers as signed ones.
 */
function signReader({ attributes, type }: DataVariable): ((value: number) => number) | undefined {
  const said = textOf(attributes, "_Unsigned")?.toLowerCase();
  const turn = 256 ** Number(type[1]);
  if (type[0] === "i" && said === "true")
    return (value) => (value < 0 && value >= -turn / 2 ? value + turn : value);
  if (type[0] === "u" && said === "false")
    return (value) => (value >= turn / 2 && value < turn ? value - turn : value);
  return undefined;
}

/**
 * Returns the valid range in stored units. The conventions ask for that, in the variable's own type, but files
 * that give another type mean either stored or physical units. The reading under which most values are valid
 * is taken, and if both fit, whole numbers are stored units. `pieces` goes through all the stored values.
 */
function storedRangeOf(
  variable: DataVariable,
  pieces: () => Iterable<Float64Array>,
  scale: number,
  offset: number,
): number[] {
  const stated = validRangeOf(variable);
  const stored = stated.map(signReader(variable) ?? Number);
  const { type } = RANGE_ATTRIBUTES.map((name) => variable.attributes.get(name)).find(Boolean) ?? variable;
  if (!stated.some(Number.isFinite) || !isPacked(variable) || (type === variable.type && !isFloat(variable)))
    return stored;
  const [low, high] = stated.map((limit) => (limit - offset) / scale).sort((left, right) => left - right);
  const slack = isFloat(variable) ? 1e-6 * largest([low, high].map(Math.abs).filter(Number.isFinite)) : 0.5;
  const physical = [low - slack, high + slack];
  const countValid = ([least, most]: readonly number[]): number => {
    let count = 0;
    for (const values of pieces()) for (const value of values) if (value >= least && value <= most) count++;
    return count;
  };
  const whole = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];
  const readings = type === variable.type || !type.startsWith("f") ? [stored, physical] : [physical, stored];
  const [likelier, other] = readings.map(countValid);
  if (likelier + other === 0) return whole;
  return 2 * likelier > countValid(whole) || likelier >= other ? readings[0] : readings[1];
}

/** Returns the variable's physical values, with NaN wherever a value is missing. */
export function unpack(variable: DataVariable): Float64Array {
  const stored = variable.read() as PlainData;
  return unpacker({ ...variable, read: () => stored })(stored, new Float64Array(stored.length));
}

/** Returns a function that unpacks any part of the variable into an array of the same length. */
export function unpacker(variable: DataVariable): (stored: PlainData, into: Float64Array) => Float64Array {
  const { attributes, type } = variable;
  const [[scale = 1], [offset = 0]] = [
    numbersOf(attributes, "scale_factor"),
    numbersOf(attributes, "add_offset"),
  ];
  const withSign = signReader(variable);
  // The default fill value of a signed type lies in the middle of the unsigned range, where it is data.
  const defaults = attributes.has("_FillValue") || withSign ? [] : [DEFAULT_FILLS[type] ?? Number.NaN];
  const fills = [...fillValuesOf(variable), ...defaults].map(
    withSign ?? (type === "f4" ? Math.fround : Number),
  );
  const widen = (stored: PlainData, into: Float64Array): Float64Array => {
    into.set(
      type === "i8" || type === "u8"
        ? Float64Array.from(stored as BigInt64Array, Number)
        : (stored as Float64Array),
    );
    for (let index = 0; withSign && index < into.length; index++) into[index] = withSign(into[index]);
    for (const fill of new Set(fills)) if (!Number.isNaN(fill)) erase(into, fill);
    return into;
  };
  function* pieces(): Generator<Float64Array> {
    for (const run of runsOf(lengthOf(variable)))
      yield widen(runOf(variable, run), new Float64Array(run.count));
  }
  const [least, most] = storedRangeOf(variable, pieces, scale, offset);
  if (scale === 1 && offset === 0 && !Number.isFinite(least) && !Number.isFinite(most)) return widen;
  return (stored, into) => {
    widen(stored, into);
    for (let index = 0; index < into.length; index++) {
      const value = into[index];
      into[index] = value < least || value > most ? Number.NaN : value * scale + offset;
    }
    return into;
  };
}

/** Fill values are usually rare or come in stretches, and the array's own search is the quickest way to them. */
function erase(values: Float64Array, fill: number): void {
  const first = values.indexOf(fill);
  for (let index = first; first >= 0 && index < values.length; index++)
    if (values[index] === fill) values[index] = Number.NaN;
}

/** Gives new values of a variable. Like `DataVariable.read`, it may answer with all of them when asked for a run. */
type NewValues = (run?: Run) => ArrayLike<number>;

/**
 * Returns a copy of the variable that holds new values, in which NaN means missing. Packed and integer
 * variables become doubles, since new values may leave the packed range and small changes would be rounded
 * away.
 */
export function withValues(variable: DataVariable, values: NewValues): DataVariable {
  if (!isFloat(variable) || isPacked(variable)) return asDoubles(variable, values);
  const read = (run?: Run): PlainData => {
    const data = new ARRAYS[variable.type as "f8"](values(run));
    let stored: PlainData | undefined;
    for (let index = 0; index < data.length; index++) {
      if (!Number.isNaN(data[index])) continue;
      stored ??= run?.count === data.length ? runOf(variable, run) : (variable.read() as PlainData);
      data[index] = stored[index] as number;
    }
    return data;
  };
  return { ...variable, read };
}

/** Returns a copy of the variable that stores these values as plain doubles, in which NaN means missing. */
export function asDoubles(
  variable: DataVariable,
  values: NewValues,
  hasFill = fillValuesOf(variable).length > 0,
): DataVariable {
  // The original fill value is in packed units, so it could equal a real value once the data are unpacked.
  const fill = hasFill ? DEFAULT_FILLS.f8 : Number.NaN;
  const attributes = new Map<string, Attribute>();
  for (const [name, attribute] of variable.attributes) {
    if (PACKING_ATTRIBUTES.includes(name)) continue;
    attributes.set(
      name,
      FILL_ATTRIBUTES.includes(name) ? { type: "f8", data: Float64Array.of(fill) } : attribute,
    );
  }
  return {
    ...variable,
    type: "f8",
    attributes,
    read: (run) => new Float64Array(values(run)).map((value) => (Number.isNaN(value) ? fill : value)),
  };
}
