import { product, sum } from "../../support/arrays.ts";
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
  lengthOf,
  numbersOf,
  type PlainType,
  type Run,
  textOf,
} from "./dataset.ts";
import { asDoubles, fillValuesOf, unpacker } from "./packing.ts";
import { runOf, runsOf } from "./runs.ts";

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
    // The first member's copy stands in for a missing one, and cannot if their files hold different numbers of members.
    if (axis >= 0 && sum(stored.map((own) => own.dimensions[axis].size)) !== joined.size)
      throw cannotShare(variable);
    const outer = product(dimensions.slice(0, Math.max(axis, 0)).map(({ size }) => size));
    const type = versions.every((version) => version.type === versions[0].type) ? versions[0].type : "f8";
    return {
      ...versions[0],
      type,
      dimensions: axis < 0 ? [joined, ...dimensions] : dimensions,
      read: (run) => interleave(versions, type, outer, run),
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
    const unpack = unpacker(own);
    const values = (run = { first: 0, count: lengthOf(own) }): Float64Array =>
      unpack(runOf(own, run), new Float64Array(run.count)).map(
        (value) => value * conversion.factor + conversion.shift,
      );
    return asDoubles(own, values, hasFill);
  });
}

function valuesIn(variable: DataVariable, run: Run): ArrayLike<unknown> {
  if (Object.hasOwn(ARRAYS, variable.type)) return runOf(variable, run);
  return variable.read().slice(run.first, run.first + run.count);
}

function differ([first, ...others]: readonly DataVariable[]): boolean {
  if (first.type === "other") return false;
  return [...runsOf(lengthOf(first))].some((run) => {
    const data = valuesIn(first, run);
    return others.some((other) =>
      (valuesIn(other, run) as unknown[]).some((value, index) => !Object.is(value, data[index])),
    );
  });
}

/** Cuts each member's copy of a variable into `outer` pieces, and takes a piece from each copy in turn. */
function interleave(
  versions: readonly DataVariable[],
  type: DataVariable["type"],
  outer: number,
  { first, count }: Run = { first: 0, count: sum(versions.map(lengthOf)) },
): Data {
  const sizes = versions.map((version) => lengthOf(version) / outer);
  const round = sum(sizes);
  const result = (
    Object.hasOwn(ARRAYS, type) ? new ARRAYS[type as PlainType](count) : new Array(count)
  ) as unknown[];
  let before = 0;
  for (const [index, size] of sizes.entries()) {
    // The values that one copy gives to a run follow one another in that copy.
    const givenBefore = (place: number): number =>
      Math.floor(place / round) * size + Math.min(size, Math.max(0, (place % round) - before));
    const [from, to] = [givenBefore(first), givenBefore(first + count)];
    const data = to > from ? valuesIn(versions[index], { first: from, count: to - from }) : [];
    for (let own = from; own < to; ) {
      const shift = Math.floor(own / size) * (round - size) + before - first;
      for (const end = Math.min(to, own - (own % size) + size); own < end; own++)
        result[own + shift] = data[own - from];
    }
    before += size;
  }
  return result as Data;
}
