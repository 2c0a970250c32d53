import type { Lines } from "../../../stencil/grid.ts";
import {
  type Assembler,
  add,
  END,
  FIRST,
  type Integer,
  i32,
  type Kernel,
  type Operand,
  times,
} from "./assembler.ts";
import { eachGroup, eachNode, groupsIn, storeFilled, type Width } from "./lanes.ts";

export interface TridiagonalLayout extends Width {
  readonly lines: Lines;
  readonly factors: readonly Operand[];
  readonly source: Operand;
  readonly target: Operand;
}

type Reader = (operand: Operand, positionsAhead?: number) => string;

/**
 * One unit of this kernel's work is a line. All the lines of a call advance together, one position at a time,
 * so that no instruction has to wait for the result of the one before.
 */
export function tridiagonalKernel(code: Assembler, layout: TridiagonalLayout): Kernel {
  const { lines, factors, source, target } = layout;
  const [lower, pivot, upper] = factors;
  const apart = [source, target].map((operand) => ({
    ...operand,
    rowBytes: operand.rowBytes * lines.lineStep,
  }));
  const setAll = (position: Integer, value: (read: Reader) => string): void => {
    const start = code.keep(times(position, lines.positionStep));
    eachNode(code, layout, apart, [FIRST, END], (line, filling) => {
      const node = code.keep(add(start, times(line, lines.lineStep)));
      eachGroup(code, layout, (moved, offsets) => {
        for (const offset of offsets) {
          const read: Reader = (operand, ahead = 0) => {
            const row = code.row(operand, add(node, ahead * lines.positionStep));
            return factors.includes(operand)
              ? code.load(row, 0, filling === "nodes")
              : code.load(moved(row), offset, filling !== "one");
          };
          storeFilled(code, filling, moved(code.row(target, node)), offset, value(read));
        }
      });
    });
  };
  const last = lines.length - 1;
  for (const wall of [0, last]) setAll(wall, () => code.constant(0));
  code.loop(1, last, 1, (position) =>
    setAll(position, (read) =>
      code.real("sub", read(source), code.real("mul", read(lower), read(target, -1))),
    ),
  );
  code.loop(1, last, 1, (step) =>
    setAll(i32("sub", last, step), (read) =>
      code.real(
        "sub",
        code.real("mul", read(pivot), read(target)),
        code.real("mul", read(upper), read(target, 1)),
      ),
    ),
  );
  return code.finish(
    lines.count,
    16 * lines.length * (layout.isSingle ? 1 / code.lanes : groupsIn(code, layout)),
  );
}
