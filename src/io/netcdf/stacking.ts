import { product, range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import {
  ARRAYS,
  type Data,
  type Dataset,
  type DataVariable,
  type Dimension,
  numbersOf,
  type PlainType,
} from "./dataset.ts";

const ENCODING = ["scale_factor", "add_offset", "_FillValue", "missing_value"];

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
  const variables = first.variables.map((variable): DataVariable => {
    const dimensions = variable.dimensions.map((dimension) => renewed.get(dimension) as Dimension);
    const versions = datasets.map(
      (dataset) => dataset.variables.find(({ name }) => name === variable.name) ?? variable,
    );
    const axis = dimensions.indexOf(joined);
    const isCoordinate = first.dimensions.some(({ name }) => name === variable.name);
    if (axis < 0 && (isCoordinate || !(analysed.includes(variable.name) || differ(versions))))
      return { ...variable, dimensions };
    const form = ({ type, attributes, dimensions: own }: DataVariable): string =>
      JSON.stringify([
        type,
        ENCODING.map((name) => numbersOf(attributes, name)),
        own.map(({ name, size }) => name === along || size),
      ]);
    if (first.format !== "npy" && versions.some((version) => form(version) !== form(variable))) {
      throw new InputError(
        `The members store ${variable.name} in different ways, and cannot share a file. Give \`out\` a folder.`,
      );
    }
    const outer = product(dimensions.slice(0, Math.max(axis, 0)).map(({ size }) => size));
    const type = versions.every((version) => version.type === variable.type) ? variable.type : "f8";
    return {
      ...variable,
      type,
      dimensions: axis < 0 ? [joined, ...dimensions] : dimensions,
      read: () => interleave(versions, type, outer),
    };
  });
  return { ...first, dimensions: [...new Set([...(along ? [] : [joined]), ...renewed.values()])], variables };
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
