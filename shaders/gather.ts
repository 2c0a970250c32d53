import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { at, groupCount, type Kernel, MEMORY_COST, type Operand, vectorType } from "./kernel.ts";

export interface GatherLayout {
  readonly ranges: Operand;
  readonly indices: Operand;
  readonly weights: Operand;
  readonly source: Operand;
  readonly target: Operand;
  readonly rangeCount: number;
  readonly columns: number;
  /**
   * This kernel skips the first `skip` entries of each range, and sums the next `take`. A long range needs
   * several kernels.
   */
  readonly skip: number;
  readonly take: number;
  readonly accumulate: boolean;
}

/** A sparse product. Its adjoint is the same kernel on the transposed entries, so it needs no atomics. */
export function gatherKernel(layout: GatherLayout): Kernel {
  const { ranges, indices, weights, source, target, take } = layout;
  const groups = groupCount(layout.columns, target);
  const body = wgsl`
    let triple = thread / ${groups}u * 3u;
    let row = ${at(ranges, "triple")};
    let group = thread % ${groups}u;
    let first = ${at(ranges, "triple + 1u")} + ${layout.skip}u;
    let end = min(${at(ranges, "triple + 2u")}, first + ${take}u);
    var sum = ${vectorType(target.lanes)}(0.0);
    for (var entry = first; entry < end; entry++) {
      sum += ${at(weights, "entry")} * ${at(source, at(indices, "entry"), "group")};
    }
    #if ${layout.accumulate}
    if (first < end) { ${at(target, "row", "group")} += sum; }
    #else
    ${at(target, "row", "group")} = sum;
    #endif`;
  return { body, threads: layout.rangeCount * groups, cost: (take + 1) * (target.lanes + 2) * MEMORY_COST };
}
