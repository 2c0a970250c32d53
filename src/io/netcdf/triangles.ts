/** Reads how the nodes of an unstructured mesh are joined. */
import { namesIn } from "./coordinates.ts";
import { type Dataset, type DataVariable, type Dimension, isNumeric, numbersOf, textOf } from "./dataset.ts";
import { unpack } from "./packing.ts";

/** The tables of FVCOM and of MPAS, by the dimension whose nodes they join. Both count from 1. */
const CUSTOMARY: Readonly<Record<string, string>> = { node: "nv", nCells: "cellsOnVertex" };

/** No face has more corners than this, which tells a table's two dimensions apart. */
const MOST_CORNERS = 12;

/** Returns three nodes for each triangle, or undefined if the file does not say. A larger face is cut into triangles. */
export function trianglesOn({ variables }: Dataset, nodes: Dimension): Uint32Array | undefined {
  const named = (name: string | undefined): DataVariable | undefined =>
    variables.find((own) => own.name === name && isNumeric(own));
  const mesh = variables.find(
    (own) =>
      textOf(own.attributes, "cf_role") === "mesh_topology" &&
      namesIn(own, "node_coordinates").some((name) => named(name)?.dimensions.includes(nodes)),
  );
  const table = named(mesh ? namesIn(mesh, "face_node_connectivity")[0] : CUSTOMARY[nodes.name]);
  if (table?.dimensions.length !== 2) return undefined;
  const [start = mesh ? 0 : 1] = numbersOf(table.attributes, "start_index");
  const [rows, columns] = table.dimensions.map(({ size }) => size);
  const faceDimension = mesh && textOf(mesh.attributes, "face_dimension");
  const isTransposed = faceDimension
    ? table.dimensions[1].name === faceDimension
    : columns > MOST_CORNERS || columns < 3 || (!mesh && table.name === "nv" && rows === 3);
  const [faces, corners] = isTransposed ? [columns, rows] : [rows, columns];
  const values = unpack(table);
  const triangles: number[] = [];
  for (let face = 0; face < faces; face++) {
    const own: number[] = [];
    for (let corner = 0; corner < corners; corner++) {
      const node = values[isTransposed ? corner * faces + face : face * corners + corner] - start;
      if (node >= 0 && node < nodes.size) own.push(node);
    }
    for (let corner = 2; corner < own.length; corner++) triangles.push(own[0], own[corner - 1], own[corner]);
  }
  return Uint32Array.from(triangles);
}
