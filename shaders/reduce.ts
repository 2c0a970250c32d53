/** One level of a reduction. The order is fixed, so that the same input gives the same bits. */
import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { at, groupCount, type Kernel, MEMORY_COST, type Operand, repeat, vectorType } from "./kernel.ts";

export interface ReduceLayout {
  readonly reduction: "sum" | "sumOfSquares" | "largest";
  readonly source: Operand;
  readonly target: Operand;
  readonly sourceRows: number;
  readonly targetRows: number;
  readonly columns: number;
}

/** A workgroup of the tree reduction computes `RESULTS` results, with `SHARES` threads for each. */
const [RESULTS, SHARES] = [8, 8];

/** The reduction in which one thread computes each result. */
export function reduceKernel(layout: ReduceLayout): Kernel {
  const { target, sourceRows, targetRows } = layout;
  const groups = groupCount(layout.columns, target);
  const body = wgsl`
    let targetRow = thread / ${groups}u;
    let group = thread % ${groups}u;
    ${accumulate(layout, "targetRow", targetRows)}
    ${at(target, "targetRow", "group")} = result;`;
  return {
    body,
    threads: targetRows * groups,
    cost: (sourceRows / targetRows + 1) * target.lanes * MEMORY_COST,
  };
}

/**
 * The reduction in which several threads share each result and combine their parts in a tree. With one thread
 * for each result, a single member would not fill a GPU.
 */
export function treeReduceKernel(layout: ReduceLayout): Kernel {
  const { target, sourceRows, targetRows } = layout;
  const groups = groupCount(layout.columns, target);
  const join = (left: string, right: string): string =>
    layout.reduction === "largest" ? `max(${left}, ${right})` : `${left} + ${right}`;
  const body = wgsl`
    let place = workgroup * ${RESULTS}u + local % ${RESULTS}u;
    let share = local / ${RESULTS}u;
    let targetRow = min(place / ${groups}u, ${targetRows - 1}u);
    let group = place % ${groups}u;
    ${accumulate(layout, `targetRow + share * ${targetRows}u`, SHARES * targetRows)}
    parts[local] = result;
    ${repeat(Math.log2(SHARES), (level) => {
      const half = SHARES >> (level + 1);
      return `workgroupBarrier();
        if (share < ${half}u) { parts[local] = ${join("parts[local]", `parts[local + ${half * RESULTS}u]`)}; }`;
    })}
    if ((share == 0u) & (place < ${targetRows * groups}u)) { ${at(target, "targetRow", "group")} = parts[local]; }`;
  return {
    body,
    helpers: `var<workgroup> parts: array<${vectorType(target.lanes)}, ${RESULTS * SHARES}>;`,
    workgroupSize: RESULTS * SHARES,
    threads: Math.ceil((targetRows * groups) / RESULTS) * RESULTS * SHARES,
    cost: (sourceRows / targetRows / SHARES + 4) * target.lanes * MEMORY_COST,
  };
}

function accumulate({ reduction, source, sourceRows }: ReduceLayout, firstRow: string, step: number): string {
  const [real, bits] = [vectorType(source.lanes), vectorType(source.lanes, "u32")];
  return wgsl`
    var result = ${real}(0.0);
    for (var row = ${firstRow}; row < ${sourceRows}u; row += ${step}u) {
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
    }`;
}
