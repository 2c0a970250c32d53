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

interface ListedPositions {
  readonly nodes: Dimension;
  readonly lists: ArrayLike<number>[];
  readonly units?: string;
}

/**
 * Returns the positions that a dataset lists along one of these dimensions: Gyre's own, or those of a mesh on a map
 * projection if `takesProjected`.
 */
export function positionsIn(
  { variables }: Dataset,
  dimensions: readonly Dimension[],
  takesProjected = false,
): ListedPositions | undefined {
  for (const nodes of dimensions) {
    const lists = variables.filter((own) => own.dimensions.length === 1 && own.dimensions[0] === nodes);
    const [x, y, z] = NAMES.map((name) =>
      lists.find(
        (own) =>
          (own.name === name && textOf(own.attributes, ROLE.name) === ROLE.value) ||
          (takesProjected && textOf(own.attributes, "standard_name") === `projection_${name}_coordinate`),
      ),
    );
    if (x && y)
      return {
        nodes,
        lists: [x, y, ...(z ? [z] : [])].map((own) => unpack(own)),
        units: textOf(x.attributes, "units"),
      };
  }
  return undefined;
}
