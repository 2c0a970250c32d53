import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { at, groupCount, type Kernel, MEMORY_COST, repeat, startOfLine, vectorType } from "./kernel.ts";
import type { TridiagonalLayout } from "./tridiagonal.ts";

const MOST_THREADS = 128;

/** A thread keeps its stretch of a line in registers, which run out past this many nodes. */
const LONGEST_STRETCH = 32;

/**
 * Returns the nodes that one thread takes, or undefined if a line is too long. It depends only on the line,
 * so that a member's rounding does not depend on how many others there are.
 */
export function stretchFor(length: number): number | undefined {
  const interior = length - 2;
  const stretch = Math.max(4, Math.min(16, Math.ceil(interior / 32)), Math.ceil(interior / MOST_THREADS));
  return stretch <= LONGEST_STRETCH ? stretch : undefined;
}

/**
 * Solves a factorized tridiagonal system with many threads on each line. Both substitutions are recurrences
 * of the form v(j) = a(j) - b(j) v(j - 1). Each thread condenses its stretch of the line to one such
 * equation, parallel cyclic reduction solves those, and each thread then substitutes along its own stretch.
 * The line is read once and written once.
 */
export function cyclicReductionKernel(layout: TridiagonalLayout, stretch: number): Kernel {
  const { lines, factors, source, target } = layout;
  const [lower, pivot, upper] = factors;
  const groups = groupCount(layout.columns, target);
  const type = vectorType(target.lanes);
  const last = lines.length - 1;
  const parts = Math.ceil((last - 1) / stretch);
  // Neighbouring threads take the same stretch of neighbouring members or lines, so their accesses coalesce.
  const items = 2 ** Math.floor(Math.log2(MOST_THREADS / parts));
  const [size, all] = [parts * items, lines.count * groups];
  const levels = Math.ceil(Math.log2(parts));

  const substitute = (direction: 1 | -1): string => {
    const own = (step: number): number => (direction > 0 ? step : stretch - 1 - step);
    const neighbour = (distance: number): { exists: string; slot: string } =>
      direction > 0
        ? { exists: `part >= ${distance}u`, slot: `local - ${distance * items}u` }
        : { exists: `${parts}u > part + ${distance}u`, slot: `local + ${distance * items}u` };
    // The levels write to the two halves of the arrays in turn, so that each needs only one barrier.
    const half = (level: number): string => `${(level % 2) * size}u`;
    const reduce = (level: number): string => {
      const { exists, slot } = neighbour(2 ** level);
      return wgsl`
        ends[${half(level)} + local] = end;
        gains[${half(level)} + local] = gain;
        workgroupBarrier();
        if (${exists}) {
          end += gain * ends[${half(level)} + ${slot}];
          gain *= gains[${half(level)} + ${slot}];
        }`;
    };
    return wgsl`{
      ${repeat(stretch, (index) => `let factor${index} = select(0.0, ${at(direction > 0 ? lower : upper, `node${index}`)}, isInside${index});`)}
      var end = ${type}(0.0);
      var gain = 1.0;
      ${repeat(stretch, (step) => `end = value${own(step)} - factor${own(step)} * end; gain *= -factor${own(step)};`)}
      ${repeat(levels, reduce)}
      ends[${half(levels)} + local] = end;
      workgroupBarrier();
      var carried = ${type}(0.0);
      if (${neighbour(1).exists}) { carried = ends[${half(levels)} + ${neighbour(1).slot}]; }
      ${repeat(stretch, (step) => `carried = value${own(step)} - factor${own(step)} * carried; value${own(step)} = carried;`)}
    }`;
  };

  const body = wgsl`
    let part = local / ${items}u;
    let wanted = workgroup * ${items}u + local % ${items}u;
    let item = min(wanted, ${all - 1}u);
    let first = ${startOfLine(lines, `item / ${groups}u`)};
    let group = item % ${groups}u;
    ${repeat(
      stretch,
      (index) => `let isInside${index} = ${last}u > part * ${stretch}u + ${index + 1}u;
        let node${index} = first + min(part * ${stretch}u + ${index + 1}u, ${last}u) * ${lines.positionStep}u;
        var value${index} = select(${type}(0.0), ${at(source, `node${index}`, "group")}, isInside${index});`,
    )}
    ${substitute(1)}
    ${repeat(stretch, (index) => `value${index} *= ${at(pivot, `node${index}`)};`)}
    workgroupBarrier();
    ${substitute(-1)}
    if (wanted == item) {
      ${repeat(stretch, (index) => `if (isInside${index}) { ${at(target, `node${index}`, "group")} = value${index}; }`)}
      if (part == 0u) {
        ${at(target, "first", "group")} = ${type}(0.0);
        ${at(target, `first + ${last * lines.positionStep}u`, "group")} = ${type}(0.0);
      }
    }`;
  return {
    body,
    helpers: `var<workgroup> ends: array<${type}, ${2 * size}>;\nvar<workgroup> gains: array<f32, ${2 * size}>;`,
    workgroupSize: size,
    threads: Math.ceil(all / items) * size,
    cost: (stretch * (2 * target.lanes + 3) + 2 * levels) * MEMORY_COST,
  };
}
