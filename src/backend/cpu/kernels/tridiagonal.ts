import type { Lines } from "../../../stencil/grid.ts";
import {
  type Assembler,
  add,
  choose,
  END,
  FIRST,
  type Integer,
  i32,
  type Kernel,
  least,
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
  let [first, end, gaps]: Integer[] = [FIRST, END, 0];
  const setAll = (position: Integer, value: (read: Reader) => string): void => {
    const start = code.keep(add(times(position, lines.positionStep), gaps));
    eachNode(code, layout, apart, [first, end], (line, filling) => {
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
  const solve = (): void => {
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
  };
  const { levels } = lines;
  if (!levels) solve();
  else {
    // The lines of one level lie side by side, so a call takes its levels in turn.
    const levelOf = (line: Integer): string => i32("div_u", line, levels.lines);
    code.loop(levelOf(FIRST), levelOf(add(END, levels.lines - 1)), 1, (level) => {
      const own = times(level, levels.lines);
      first = code.keep(choose(i32("lt_u", FIRST, own), own, FIRST));
      end = code.keep(least(END, add(own, levels.lines)));
      gaps = code.keep(times(level, levels.gap));
      solve();
    });
  }
  return code.finish(
    lines.count,
    16 * lines.length * (layout.isSingle ? 1 / code.lanes : groupsIn(code, layout)),
  );
}
