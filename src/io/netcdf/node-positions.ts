/** Writes and reads the positions of scattered nodes, as auxiliary coordinates along the list of nodes. */
import type { Points } from "../../support/points.ts";
import { attributesOf, type Dataset, type DataVariable, type Dimension, textOf } from "./dataset.ts";
import { unpack } from "./packing.ts";

const NAMES = ["x", "y", "z"];

/** The attribute that tells these variables from other coordinates with the same names. */
const ROLE = { name: "gyre_role", value: "node position" };

export function positionVariables(points: Points, nodes: Dimension): DataVariable[] {
  const { count, dimensions, coordinates } = points;
  return NAMES.slice(0, dimensions).map((name, axis) => ({
    name,
    dimensions: [nodes],
    type: "f8",
    attributes: attributesOf({ long_name: `position of the node along ${name}`, [ROLE.name]: ROLE.value }),
    read: () => new Float64Array(count).map((_, node) => coordinates[3 * node + axis]),
  }));
}

/** Returns the positions that a dataset holds and the dimension that lists them, or undefined if it holds none. */
export function positionsIn({
  variables,
}: Dataset): { nodes: Dimension; lists: ArrayLike<number>[] } | undefined {
  const [x, y, z] = NAMES.map((name) =>
    variables.find(
      (own) =>
        own.name === name && own.dimensions.length === 1 && textOf(own.attributes, ROLE.name) === ROLE.value,
    ),
  );
  if (!x || !y) return undefined;
  return { nodes: x.dimensions[0], lists: [x, y, ...(z ? [z] : [])].map((own) => unpack(own)) };
}
