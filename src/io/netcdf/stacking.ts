import { product, range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { isIdentity } from "../units/units.ts";
import { conversionOfCopy, namesIn } from "./coordinates.ts";
import {
  ARRAYS,
  type Data,
  type Dataset,
  type DataVariable,
  type Dimension,
  isNumeric,
  numbersOf,
  type PlainType,
  textOf,
} from "./dataset.ts";
import { asDoubles, fillValuesOf, unpack } from "./packing.ts";

const ENCODING = [
  "scale_factor",
  "add_offset",
  "_FillValue",
  "missing_value",
  "valid_range",
  "valid_min",
  "valid_max",
];

/**
 * Merges the datasets of several members into one, with the attributes of the first. If `along` names a
 * dimension, they are joined along it. Otherwise the `analysed` variables, and any others that differ between
 * members, gain a leading dimension "member".
 */
export function stackMembers(
  datasets: readonly Dataset[],
  analysed: readonly string[],
  along: string | undefined,
): Dataset {
  const [first] = datasets;
  const countIn = ({ dimensions }: Dataset): number =>
    dimensions.find(({ name }) => name === along)?.size ?? 1;
  const joined: Dimension = { name: along ?? "member", size: sum(datasets.map(countIn)) };
  // The classic formats need an unlimited dimension to come first, where the members may go, so each
  // dimension that is not empty is given a fixed size.
  const renewed = new Map(
    first.dimensions.map((dimension) => [
      dimension,
      dimension.name === along ? joined : { ...dimension, unlimited: dimension.size === 0 },
    ]),
  );
  const own = first.variables.filter((variable) =>
    first.dimensions.some(({ name }) => name === variable.name),
  );
  const coordinates = new Set(own.flatMap((variable) => [variable.name, ...namesIn(variable, "bounds")]));
  const variables = first.variables.map((variable): DataVariable => {
    const dimensions = variable.dimensions.map((dimension) => renewed.get(dimension) as Dimension);
    const stored = datasets.map(
      (dataset) => dataset.variables.find(({ name }) => name === variable.name) ?? variable,
    );
    const axis = dimensions.indexOf(joined);
    if (axis < 0 && coordinates.has(variable.name)) return { ...variable, dimensions };
    const shape = (own: DataVariable): string =>
      JSON.stringify(own.dimensions.map(({ name, size }) => name === along || size));
    const versions = first.format === "npy" ? stored : inOneEncoding(stored, datasets);
    if (
      axis < 0 &&
      !analysed.includes(variable.name) &&
      stored.every((own) => shape(own) === shape(variable)) &&
      !differ(versions)
    )
      return { ...variable, dimensions };
    if (first.format !== "npy" && stored.some((own) => shape(own) !== shape(variable)))
      throw cannotShare(variable);
    const outer = product(dimensions.slice(0, Math.max(axis, 0)).map(({ size }) => size));
    const type = versions.every((version) => version.type === versions[0].type) ? versions[0].type : "f8";
    return {
      ...versions[0],
      type,
      dimensions: axis < 0 ? [joined, ...dimensions] : dimensions,
      read: () => interleave(versions, type, outer),
    };
  });
  return { ...first, dimensions: [...new Set([...(along ? [] : [joined]), ...renewed.values()])], variables };
}

function cannotShare({ name }: DataVariable): InputError {
  return new InputError(
    `The members store ${name} in different ways, and cannot share a file. Give \`out\` a folder.`,
  );
}

/**
 * One variable has one set of attributes. If the members pack it differently, or count it in other units or
 * from other epochs, all their copies become doubles in the first member's units.
 */
function inOneEncoding(
  versions: readonly DataVariable[],
  datasets: readonly Dataset[],
): readonly DataVariable[] {
  const [first] = versions;
  const encoding = (own: DataVariable): string =>
    JSON.stringify([
      own.type,
      ENCODING.map((name) => numbersOf(own.attributes, name)),
      textOf(own.attributes, "_Unsigned"),
    ]);
  const conversions = versions.map((own, index) =>
    conversionOfCopy(own, datasets[index], first, datasets[0]),
  );
  if (
    conversions.every((own) => own && isIdentity(own)) &&
    versions.every((own) => encoding(own) === encoding(first))
  )
    return versions;
  const hasFill = fillValuesOf(first).length > 0;
  return versions.map((own, index) => {
    const conversion = conversions[index];
    if (!conversion || !isNumeric(own)) throw cannotShare(first);
    return asDoubles(
      own,
      () => unpack(own).map((value) => value * conversion.factor + conversion.shift),
      hasFill,
    );
  });
}

function differ([first, ...others]: readonly DataVariable[]): boolean {
  if (first.type === "other") return false;
  const data = first.read();
  return others.some((other) =>
    (other.read() as unknown[]).some((value, index) => !Object.is(value, data[index])),
  );
}

/** Cuts each member's copy of a variable into `outer` pieces, and takes a piece from each copy in turn. */
function interleave(versions: readonly DataVariable[], type: DataVariable["type"], outer: number): Data {
  const all = versions.map((version) => version.read());
  const length = sum(all.map((data) => data.length));
  const result = (
    Object.hasOwn(ARRAYS, type) ? new ARRAYS[type as PlainType](length) : new Array(length)
  ) as unknown[];
  let next = 0;
  for (const piece of range(outer)) {
    for (const data of all) {
      const size = data.length / outer;
      for (let index = piece * size; index < (piece + 1) * size; index++) result[next++] = data[index];
    }
  }
  return result as Data;
}
