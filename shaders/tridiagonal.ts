import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import type { Lines } from "../src/stencil/grid.ts";
import { at, groupCount, type Kernel, MEMORY_COST, type Operand, startOfLine, vectorType } from "./kernel.ts";

export interface TridiagonalLayout {
  readonly lines: Lines;
  readonly factors: readonly Operand[];
  readonly source: Operand;
  readonly target: Operand;
  readonly columns: number;
}

/** The Thomas algorithm with factors from the host: a thread for each line and group of members. */
export function tridiagonalKernel({ lines, factors, source, target, columns }: TridiagonalLayout): Kernel {
  const groups = groupCount(columns, target);
  const zero = `${vectorType(target.lanes)}(0.0)`;
  const [lower, pivot, upper] = factors;
  const last = lines.length - 1;
  const body = wgsl`
    let first = ${startOfLine(lines, `thread / ${groups}u`)};
    let group = thread % ${groups}u;
    var value = ${zero};
    for (var position = 1u; position < ${last}u; position++) {
      let node = first + position * ${lines.positionStep}u;
      value = ${at(source, "node", "group")} - ${at(lower, "node")} * value;
      ${at(target, "node", "group")} = value;
    }
    value = ${zero};
    for (var position = ${last - 1}u; position > 0u; position--) {
      let node = first + position * ${lines.positionStep}u;
      value = ${at(pivot, "node")} * ${at(target, "node", "group")} - ${at(upper, "node")} * value;
      ${at(target, "node", "group")} = value;
    }
    ${at(target, "first", "group")} = ${zero};
    ${at(target, `first + ${last * lines.positionStep}u`, "group")} = ${zero};`;
  return { body, threads: lines.count * groups, cost: lines.length * (4 * target.lanes + 3) * MEMORY_COST };
}
