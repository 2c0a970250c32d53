/** Reads the positions of scattered nodes from a file. */
import { InputError } from "../support/errors.ts";
import { checkedPoints, type Points, requireFewPoints } from "../support/points.ts";
import { formatShape } from "../support/words.ts";
import { parseNpy } from "./npy.ts";
import { findColumn, finiteReader, requireColumn } from "./tables/cells.ts";
import { readTable } from "./tables/table.ts";
import type { InputFile } from "./text.ts";

/**
 * The file is a table with the columns x, y and perhaps z, or a .npy array with two or three columns. Either
 * has a row for each node, in the state's order.
 */
export function readPositions(file: InputFile): Points {
  const points = parsePositions(file);
  if (points.count === 1) throw new InputError(`${file.name} holds one position. Give two or more.`);
  return points;
}

function parsePositions(file: InputFile): Points {
  if (String.fromCharCode(...file.bytes.subarray(0, 6)) === "\x93NUMPY") {
    const { shape, values } = parseNpy(file.bytes, file.name);
    const [count, width] = shape;
    if (shape.length !== 2 || count === 0 || width < 2 || width > 3)
      throw new InputError(
        `${file.name} has the shape ${formatShape(shape)}. Positions need a row for each node, and two or three columns.`,
      );
    requireFewPoints(count, file.name);
    return checkedPoints(count, (node) => values.subarray(node * width, (node + 1) * width), file.name);
  }
  const table = readTable(file);
  const columns = [
    ...["x", "y"].map((name) => requireColumn(table, [name], "a coordinate of each node")),
    findColumn(table, ["z"]) ?? [],
  ].flat();
  if (table.rows.length === 0) throw new InputError(`${file.name} has no rows. Give one for each node.`);
  const number = finiteReader(table);
  return checkedPoints(
    table.rows.length,
    (row) => columns.map((column) => number(row, column)),
    file.name,
    (row) => `node ${row} (${table.place(row).slice(file.name.length + 2)})`,
  );
}
