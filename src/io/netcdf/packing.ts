/**
 * Converts between stored and physical values by the CF conventions: packing, fill values and valid ranges.
 */
import { type Attribute, type DataVariable, numbersOf, type PlainData, textOf } from "./dataset.ts";

/** The value that NetCDF leaves in unwritten elements, by type. For bytes it does not count as missing. */
const DEFAULT_FILLS: Readonly<Record<string, number>> = {
  i2: -32767,
  u2: 65535,
  i4: -2147483647,
  u4: 4294967295,
  f4: 9.969209968386869e36,
  f8: 9.969209968386869e36,
};

const FILL_ATTRIBUTES = ["_FillValue", "missing_value"];
const PACKING_ATTRIBUTES = [
  "scale_factor",
  "add_offset",
  "_Unsigned",
  "valid_range",
  "valid_min",
  "valid_max",
];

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

/**
 * Returns the valid range in stored units. If a packed variable gives its range in another type, such as
 * floats, the range describes the unpacked values and is ignored.
 */
export function validRangeOf(variable: DataVariable): [least: number, most: number] {
  const limits = (name: string): number[] =>
    isPacked(variable) && variable.attributes.get(name)?.type !== variable.type
      ? []
      : numbersOf(variable.attributes, name);
  const [least = limits("valid_min")[0], most = limits("valid_max")[0]] = limits("valid_range");
  const round = variable.type === "f4" ? Math.fround : Number;
  return [round(least ?? Number.NEGATIVE_INFINITY), round(most ?? Number.POSITIVE_INFINITY)];
}

/** Returns the variable's physical values, with NaN wherever a value is missing. */
export function unpack(variable: DataVariable): Float64Array {
  const { attributes, type } = variable;
  const stored = variable.read() as PlainData;
  const [[scale = 1], [offset = 0]] = [
    numbersOf(attributes, "scale_factor"),
    numbersOf(attributes, "add_offset"),
  ];
  const defaults = attributes.has("_FillValue") ? [] : [DEFAULT_FILLS[type] ?? Number.NaN];
  const fills = [...fillValuesOf(variable), ...defaults].map(type === "f4" ? Math.fround : Number);
  const turn =
    type[0] === "i" && textOf(attributes, "_Unsigned") === "true" ? 256 ** stored.BYTES_PER_ELEMENT : 0;
  const unsigned = (value: number): number => (value < 0 && Number.isFinite(value) ? value + turn : value);
  const [least, most] = validRangeOf(variable).map(unsigned);
  const values =
    type.endsWith("8") && type !== "f8"
      ? Float64Array.from(stored as BigInt64Array, Number)
      : new Float64Array(stored as Float64Array);
  for (let index = 0; index < values.length; index++) {
    const value = turn ? unsigned(values[index]) : values[index];
    let isMissing = value < least || value > most;
    for (let fill = 0; fill < fills.length; fill++) isMissing ||= values[index] === fills[fill];
    values[index] = isMissing ? Number.NaN : value * scale + offset;
  }
  return values;
}

/**
 * Returns a copy of the variable that holds new values, in which NaN means missing. Packed and integer
 * variables become doubles, since new values may leave the packed range and small changes would be rounded
 * away.
 */
export function withValues(variable: DataVariable, values: () => ArrayLike<number>): DataVariable {
  if (isFloat(variable) && !isPacked(variable)) {
    const read = (): PlainData => {
      const [stored, fresh] = [(variable.read() as Float64Array).slice(), values()];
      for (let index = 0; index < stored.length; index++)
        if (!Number.isNaN(fresh[index])) stored[index] = fresh[index];
      return stored;
    };
    return { ...variable, read };
  }
  // The original fill value is in packed units, so it could equal a real value once the data are unpacked.
  const fill = fillValuesOf(variable).length > 0 ? DEFAULT_FILLS.f8 : Number.NaN;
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
    read: () => Float64Array.from(values()).map((value) => (Number.isNaN(value) ? fill : value)),
  };
}
