import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { inputField } from "../src/stencil/expression.ts";
import type { Lines } from "../src/stencil/grid.ts";
import { factorizedSineTransform } from "../src/stencil/sine-factorization.ts";
import { range } from "../src/support/arrays.ts";
import { Arithmetic, type Surroundings } from "./arithmetic.ts";
import {
  at,
  groupCount,
  type Kernel,
  lane,
  MEMORY_COST,
  type Operand,
  repeat,
  vectorType,
} from "./kernel.ts";

export interface SineLayout {
  readonly lines: Lines;
  readonly source: Operand;
  readonly target: Operand;
  readonly columns: number;
}

/** For short lines: a thread loads a whole line, transforms it in O(n log n) and stores it. */
export function factorizedSineKernel({ lines, source, target, columns }: SineLayout): Kernel {
  const groups = groupCount(columns, target);
  const node = (position: number): string => `first + ${position * lines.positionStep}u`;
  const arithmetic = new Arithmetic(target.lanes);
  const alongLine: Surroundings = {
    load: ({ dx }) => ({ text: at(source, node(dx), "group"), varies: true }),
    test: () => "true",
  };
  const line = inputField();
  const zero = `${vectorType(target.lanes)}(0.0)`;
  const transformed = factorizedSineTransform(range(lines.length - 2).map((index) => line(index + 1)));
  const values = [zero, ...arithmetic.evaluate(transformed, alongLine), zero];
  const body = wgsl`
    let first = thread / ${groups}u * ${lines.lineStep}u;
    let group = thread % ${groups}u;
    ${arithmetic.shared.join("\n")}
    ${arithmetic.varying.join("\n")}
    ${repeat(lines.length, (position) => `${at(target, node(position), "group")} = ${values[position]};`)}`;
  const cost = arithmetic.cost.varying + lines.length * target.lanes * MEMORY_COST;
  return { body, threads: lines.count * groups, cost };
}

/** The modes that one thread of the general kernel computes: two groups of four from the table. */
const MODES = 8;

/**
 * The table for `tabulatedSineKernel`: a row for each position from 1 to the line's middle, and a column
 * for each mode, the walls' included. The other half of the line follows by symmetry.
 */
export function sineTableShape(length: number): { rows: number; columns: number } {
  return { rows: Math.floor((length - 1) / 2), columns: Math.ceil(length / MODES) * MODES };
}

export function sineTable(length: number): Float32Array {
  const intervals = length - 1;
  const { rows, columns } = sineTableShape(length);
  const values = new Float32Array(rows * columns);
  for (let position = 1; 2 * position <= intervals; position++) {
    // The middle node is its own mirror image, and so is counted twice.
    const scale = Math.sqrt(2 / intervals) / (2 * position === intervals ? 2 : 1);
    for (let mode = 1; mode < intervals; mode++) {
      values[(position - 1) * columns + mode] = scale * Math.sin((Math.PI * position * mode) / intervals);
    }
  }
  return values;
}

/** For lines of any length: a product with a table of sines. */
export function tabulatedSineKernel({ lines, source, target, columns }: SineLayout, table: Operand): Kernel {
  const groups = groupCount(columns, target);
  const blocks = Math.ceil(lines.length / MODES);
  const half = sineTableShape(lines.length).rows;
  const node = (position: string): string => `first + (${position}) * ${lines.positionStep}u`;
  const body = wgsl`
    let group = thread % ${groups}u;
    let block = thread / ${groups}u % ${blocks}u;
    let first = thread / ${groups * blocks}u * ${lines.lineStep}u;
    ${repeat(MODES, (mode) => `var sum${mode} = ${vectorType(target.lanes)}(0.0);`)}
    for (var position = 1u; position <= ${half}u; position++) {
      let near = ${at(source, node("position"), "group")};
      let far = ${at(source, node(`${lines.length - 1}u - position`), "group")};
      let odd = near + far;
      let even = near - far;
      ${repeat(MODES / 4, (part) => `let sines${part} = ${at(table, "position - 1u", `block * ${MODES / 4}u + ${part}u`)};`)}
      ${repeat(MODES, (mode) => `sum${mode} += ${mode % 2 ? "odd" : "even"} * ${lane(`sines${mode >> 2}`, 4, mode & 3)};`)}
    }
    let firstMode = block * ${MODES}u;
    ${repeat(
      MODES,
      (mode) => `if (firstMode + ${mode}u < ${lines.length}u) {
        ${at(target, node(`firstMode + ${mode}u`), "group")} = sum${mode};
      }`,
    )}`;
  const cost = half * target.lanes * (4 * MEMORY_COST + 2 * MODES);
  return { body, threads: lines.count * blocks * groups, cost };
}
