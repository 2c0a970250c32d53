/** Compiles a routine to one kernel. */
import {
  FIRST_PIECE,
  operationsOfRow,
  PIECE_SHIFT,
  type Routine,
  type RoutineWriter,
  TILE,
} from "../../../batched/routine.ts";
import { range } from "../../../support/arrays.ts";
import { type Assembler, add, END, FIRST, integer, type Kernel, type Operand } from "./assembler.ts";
import { plainWriter } from "./batched.ts";

export interface RoutineLayout {
  readonly tables: Readonly<Record<string, Operand>>;
  readonly source: Operand;
  readonly target: Operand;
  readonly columns: number;
}

/** One unit of this kernel's work is a tile. */
export function routineKernel(code: Assembler, layout: RoutineLayout, routine: Routine): Kernel {
  const { tables, source, target, columns } = layout;
  const { bytes, lanes } = code;
  const isSingle = code.precision === "f32";
  const writer: RoutineWriter = {
    ...plainWriter(code, tables),
    columns,
    consecutive: (table, row, offset = 0) => code.load(code.row(tables[table], row), offset * bytes, true),
    wholes: (table, row) => code.vector(code.load(code.row(tables[table], row), 0, true)),
    repeated: (value) => `(i32x4.splat ${integer(value)})`,
    difference: (left, right) =>
      code.real(isSingle ? "convert_i32x4_s" : "convert_low_i32x4_s", `(i32x4.sub ${left} ${right})`),
    lookUp(table, variable) {
      const bits = isSingle ? variable : `(f32x4.demote_f64x2_zero ${variable})`;
      const offsets = code.vector(
        `(i32x4.shl (i32x4.shr_u ${bits} ${integer(PIECE_SHIFT)}) ${integer(Math.log2(2 * bytes))})`,
      );
      const origin = code.row(tables[table], -2 * FIRST_PIECE);
      const [first, second, third, fourth] = range(lanes).map((lane) =>
        add(origin, `(i32x4.extract_lane ${lane} ${offsets})`),
      );
      const pair = (low: string, high: string): string =>
        `(v128.load64_lane 1 ${high} (v128.load64_zero ${low}))`;
      // Between them, the two vectors hold each lane's intercept and slope in turn.
      const halves = (
        isSingle
          ? [pair(first, second), pair(third, fourth)]
          : [first, second].map((own) => code.load(own, 0, true))
      ).map((half) => code.vector(half));
      const [intercept, slope] = range(2).map((word) => {
        const picks = range(lanes).flatMap((lane) =>
          range(bytes).map((byte) => (2 * lane + word) * bytes + byte),
        );
        return `(i8x16.shuffle ${picks.join(" ")} ${halves.join(" ")})`;
      });
      return code.real("add", intercept, code.real("mul", slope, variable));
    },
    source: (row, offset, column) =>
      code.load(code.row(source, row), offset * source.rowBytes + column * bytes, false),
    addToTarget(row, column, variable, lane) {
      const address = code.row(target, row);
      const sum = code.real("add", code.load(address, column * bytes, false), `${variable}`);
      code.store(address, column * bytes, sum, lane);
    },
  };
  code.loop(FIRST, END, 1, (tile) =>
    code.loop(0, TILE, lanes, (first) => routine.write(writer, tile, first)),
  );
  return code.finish(routine.tiles, (operationsOfRow(routine, columns) * TILE) / lanes);
}
