import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import type { LineShape } from "../src/stencil/line-maps.ts";
import { at, groupCount, type Kernel, MEMORY_COST, type Operand, repeat, vectorType } from "./kernel.ts";

export interface LineLayout {
  readonly shape: LineShape;
  readonly weights: Operand;
  readonly indices?: Operand;
  readonly source: Operand;
  readonly target: Operand;
  readonly rows: number;
  readonly columns: number;
  /**
   * The most results that one thread computes for a dense map. Each read of the source serves all of them.
   */
  readonly block: number;
}

/** Applies one map to every line. Neighbouring threads take neighbouring members, lines or results. */
export function lineKernel(layout: LineLayout): Kernel {
  const { shape, weights, indices, source, target } = layout;
  const { length, sourceLength, width, inner } = shape;
  const groups = groupCount(layout.columns, target);
  const block = indices ? 1 : Math.min(layout.block, length);
  const blocks = Math.ceil(length / block);
  const result = (own: number): string => `min(position + ${own}u, ${length - 1}u)`;
  const body = wgsl`
    let group = thread % ${groups}u;
    let across = thread / ${groups}u % ${inner}u;
    let position = thread / ${groups * inner}u % ${blocks}u * ${block}u;
    let outer = thread / ${groups * inner * blocks}u;
    ${repeat(block, (own) => `var sum${own} = ${vectorType(target.lanes)}(0.0);`)}
    for (var term = 0u; term < ${width}u; term++) {
      let index = ${indices ? at(indices, `term * ${length}u + position`) : "term"};
      let value = ${at(source, `(outer * ${sourceLength}u + index) * ${inner}u + across`, "group")};
      ${repeat(block, (own) => `sum${own} += ${at(weights, `term * ${length}u + ${result(own)}`)} * value;`)}
    }
    ${repeat(block, (own) => `${at(target, `(outer * ${length}u + ${result(own)}) * ${inner}u + across`, "group")} = sum${own};`)}`;
  const threads = (layout.rows / length) * blocks * groups;
  return { body, threads, cost: (width + 1) * (target.lanes + block + 1) * MEMORY_COST };
}

export interface RestackLayout {
  readonly stacked: Operand;
  readonly wide: Operand;
  readonly toColumns: boolean;
  /** How far apart consecutive rows, and consecutive columns, of `wide` lie in `stacked`. */
  readonly steps: { readonly row: number; readonly column: number };
  readonly rows: number;
  readonly columns: number;
}

export function restackKernel({ stacked, wide, toColumns, steps, rows, columns }: RestackLayout): Kernel {
  const places = [at(wide, "row", "column"), at(stacked, `column * ${steps.column}u + row * ${steps.row}u`)];
  const body = wgsl`
    let row = thread / ${columns}u;
    let column = thread % ${columns}u;
    ${(toColumns ? places : places.reverse()).join(" = ")};`;
  return { body, threads: rows * columns, cost: 2 * MEMORY_COST };
}
