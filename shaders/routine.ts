/** Compiles a routine to WGSL. A thread takes as many rows of one tile as it has lanes. */
import {
  FIRST_PIECE,
  operationsOfRow,
  PIECE_SHIFT,
  type Routine,
  type RoutineWriter,
  TILE,
} from "../src/batched/routine.ts";
import type { Index } from "../src/batched/writer.ts";
import { range } from "../src/support/arrays.ts";
import { plainWriter } from "./batched.ts";
import { at, type Kernel, type Lanes, lane, MEMORY_COST, type Operand, vectorType } from "./kernel.ts";

export interface RoutineLayout {
  readonly tables: Readonly<Record<string, Operand>>;
  readonly source: Operand;
  readonly target: Operand;
  readonly columns: number;
  readonly lanes: Lanes;
}

export function routineKernel(layout: RoutineLayout, routine: Routine): Kernel {
  const { tables, source, target, columns, lanes } = layout;
  const lines: string[] = [];
  const plain = plainWriter(tables, lanes, lines);
  const [reals, wholes] = [vectorType(lanes), vectorType(lanes, "u32")];
  const signed = lanes === 1 ? "i32" : `vec${lanes}<i32>`;
  const index = (value: Index): string => (typeof value === "number" ? `${value}u` : value);
  const each = (type: string, table: string, row: (lane: number) => string): string =>
    `${type}(${range(lanes).map((which) => at(tables[table], row(which), "0u"))})`;
  const code: RoutineWriter = {
    ...plain,
    columns,
    consecutive: (table, row, offset = 0) => each(reals, table, (which) => plain.plus(row, offset + which)),
    wholes: (table, row) => plain.index(each(wholes, table, (which) => plain.plus(row, which))),
    repeated: (value) => `${wholes}(${index(value)})`,
    difference: (left, right) => `${reals}(${signed}(${left}) - ${signed}(${right}))`,
    lookUp(table, variable) {
      const pieces = plain.index(
        `((bitcast<${wholes}>(${variable}) >> ${wholes}(${PIECE_SHIFT}u)) - ${FIRST_PIECE}u) * 2u`,
      );
      const [intercept, slope] = range(2).map((word) =>
        each(reals, table, (which) => plain.plus(lane(pieces, lanes, which), word)),
      );
      return `(${intercept} + ${slope} * ${variable})`;
    },
    source: (row, offset, column) => `${reals}(${at(source, plain.plus(row, offset), index(column))})`,
    addToTarget: (row, column, variable, which) =>
      void lines.push(`${at(target, index(row), index(column))} += ${lane(`${variable}`, lanes, which)};`),
  };
  const threadsPerTile = TILE / lanes;
  routine.write(code, `(thread / ${threadsPerTile}u)`, `(thread % ${threadsPerTile}u * ${lanes}u)`);
  return {
    body: lines.join("\n"),
    threads: routine.tiles * threadsPerTile,
    cost: (operationsOfRow(routine, columns) * lanes * MEMORY_COST) / 4,
  };
}
