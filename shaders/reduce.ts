import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { at, groupCount, type Kernel, MEMORY_COST, type Operand, vectorType } from "./kernel.ts";

export interface ReduceLayout {
  readonly reduction: "sum" | "sumOfSquares" | "largest";
  readonly source: Operand;
  readonly target: Operand;
  readonly sourceRows: number;
  readonly targetRows: number;
  readonly columns: number;
}

/** One level of a reduction, in a fixed order, so that the same input gives the same bits. */
export function reduceKernel({
  reduction,
  source,
  target,
  sourceRows,
  targetRows,
  columns,
}: ReduceLayout): Kernel {
  const groups = groupCount(columns, target);
  const [real, bits] = [vectorType(target.lanes), vectorType(target.lanes, "u32")];
  const body = wgsl`
    let targetRow = thread / ${groups}u;
    let group = thread % ${groups}u;
    var result = ${real}(0.0);
    for (var row = targetRow; row < ${sourceRows}u; row += ${targetRows}u) {
      let value = ${at(source, "row", "group")};
      #if ${reduction === "sum"}
      result += value;
      #elif ${reduction === "sumOfSquares"}
      result += value * value;
      #else
      // A compiler may assume that NaN does not occur, so it is caught by its bits.
      let magnitude = min(bitcast<${bits}>(value) & ${bits}(0x7fffffffu), ${bits}(0x7f7fffffu));
      result = max(result, bitcast<${real}>(magnitude));
      #endif
    }
    ${at(target, "targetRow", "group")} = result;`;
  return {
    body,
    threads: targetRows * groups,
    cost: (sourceRows / targetRows + 1) * target.lanes * MEMORY_COST,
  };
}
