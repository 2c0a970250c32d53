import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { termsOf } from "../src/stencil/expression.ts";
import { type Axis, type Grid, levelCount, nodeCount } from "../src/stencil/grid.ts";
import type { Span } from "../src/stencil/region.ts";
import { partialStrides, type Stencil } from "../src/stencil/stages.ts";
import { reachOf } from "../src/stencil/zones.ts";
import { modulo, range } from "../src/support/arrays.ts";
import { Arithmetic, type Load, type Surroundings, type Where } from "./arithmetic.ts";
import { at, groupCount, type Kernel, MEMORY_COST, type Operand, vectorType } from "./kernel.ts";

export interface StencilInput {
  readonly operand: Operand;
  readonly sharedByMembers: boolean;
  readonly sharedByNodes: boolean;
}

/** An input that a workgroup holds in its own memory. `inTile` gives the WGSL for a neighbour's value. */
export interface TileInput {
  readonly inTile: (dx: number, dy: number) => string;
}

/** The nodes that one thread takes. Neighbouring nodes share most of their loads. */
export interface Patch {
  readonly width: number;
  readonly height: number;
}

export interface StencilShape {
  readonly grid: Grid;
  readonly stencil: Stencil;
  readonly inputs: readonly StencilInput[];
  readonly outputs: readonly Operand[];
}

export interface StencilLayout extends StencilShape {
  readonly columns: number;
  /**
   * The most groups of members that one thread takes. It computes its nodes' weights once for all of them.
   */
  readonly groupsPerThread: number;
  readonly largestPatch: Patch;
}

/**
 * A thread takes a patch of several nodes only within these limits. A smaller grid would be left with too few
 * threads, and a larger stencil would compile too slowly.
 */
const FEWEST_NODES_FOR_PATCHES = 1024;
const MOST_TERMS_FOR_PATCHES = 1500;

/** A thread takes a patch of nodes and some of their members. */
export function stencilKernel(layout: StencilLayout): Kernel {
  const { grid } = layout;
  const groups = groupCount(layout.columns, layout.outputs[0]);
  const threadsPerPatch = Math.ceil(groups / layout.groupsPerThread);
  const { width, height } = patchFor(layout);
  const [across, down] = [Math.ceil(grid.x.size / width), Math.ceil(grid.y.size / height)];
  const { shared, varying, helpers, cost } = evaluatePatch(layout, { width, height });
  const body = wgsl`
    let place = thread / ${threadsPerPatch}u;
    let i = i32(place % ${across}u) * ${width};
    ${rowAndLevel(grid, `place / ${across}u`, down, height)}
    ${shared}
    #if ${threadsPerPatch < groups}
    for (var group = thread % ${threadsPerPatch}u; group < ${groups}u; group += ${threadsPerPatch}u) {
    #else
    { let group = thread % ${threadsPerPatch}u;
    #endif
      ${varying}
    }`;
  return {
    body,
    helpers: helpers.join("\n"),
    threads: across * down * levelCount(grid) * threadsPerPatch,
    cost: cost.shared + (cost.varying * groups) / threadsPerPatch,
  };
}

/**
 * Returns WGSL that sets `j` and, on a grid with levels, `k`. `strip` counts strips of `height` rows, of which each
 * level has `strips`.
 */
export function rowAndLevel({ z }: Grid, strip: string, strips: number, height: number, row = "j"): string {
  return z
    ? `let ${row} = i32(${strip} % ${strips}u) * ${height};\nlet k = i32(${strip} / ${strips}u);`
    : `let ${row} = i32(${strip}) * ${height};`;
}

/** Returns the WGSL for the row in which a node is stored. */
export function nodeAt({ x, y, z }: Grid, i: string, j: string, k = "k"): string {
  return `u32(${z ? `(${k} * ${y.size} + ${j})` : j} * ${x.size} + ${i})`;
}

export interface PatchCode {
  /** The code that all members share, for the patch whose corner is at the WGSL variables `i`, `j` and `k`. */
  readonly shared: string;
  /** The rest of the patch's code, for the members that the WGSL variable `group` selects. */
  readonly varying: string;
  readonly helpers: readonly string[];
  readonly cost: { readonly shared: number; readonly varying: number };
}

export function evaluatePatch(shape: StencilShape, { width, height }: Patch): PatchCode {
  const { grid, stencil, outputs } = shape;
  const { lanes } = outputs[0];
  const arithmetic = new Arithmetic(lanes);
  const stores = range(width * height).map((index) => {
    const [dx, dy] = [index % width, Math.floor(index / width)];
    const values = arithmetic.evaluate(stencil.expressions, surroundingsOf(shape, dx, dy));
    const node = nodeAt(grid, `i + ${dx}`, `(j + ${dy})`);
    const code = values
      .map((value, output) => `${at(outputs[output], node, "group")} = ${value};`)
      .join("\n");
    return index === 0 ? code : `if ((i < ${grid.x.size - dx}) & (j < ${grid.y.size - dy})) {${code}}`;
  });
  const { shared, varying } = arithmetic.cost;
  return {
    shared: arithmetic.shared.join("\n"),
    // Every load precedes every store, so an output may overwrite an input.
    varying: [...arithmetic.varying, ...stores].join("\n"),
    helpers: [...arithmetic.helpers],
    cost: { shared, varying: varying + stores.length * outputs.length * lanes * MEMORY_COST },
  };
}

function patchFor({ grid, stencil, largestPatch }: StencilLayout): Patch {
  const terms = termsOf(stencil.expressions);
  const isWorthwhile = nodeCount(grid) >= FEWEST_NODES_FOR_PATCHES && terms.length <= MOST_TERMS_FOR_PATCHES;
  const reaches = (offset: "dx" | "dy"): boolean =>
    isWorthwhile && terms.some((term) => term.kind === "load" && term[offset] !== 0);
  return { width: reaches("dx") ? largestPatch.width : 1, height: reaches("dy") ? largestPatch.height : 1 };
}

/**
 * Returns the loads and region tests of the node at (dx, dy) from the patch's corner (i, j). Loads of the
 * same value get the same text, so the nodes of a patch share them.
 */
export function surroundingsOf(
  {
    grid,
    stencil,
    inputs,
    outputs,
  }: Omit<StencilShape, "inputs"> & { readonly inputs: readonly (StencilInput | TileInput)[] },
  dx: number,
  dy: number,
): Surroundings {
  const test = (term: Load | Where): string => {
    const { x, y, z } = reachOf(grid, term);
    const conditions = [
      ...within(grid.x, "i", dx + term.dx, x),
      ...within(grid.y, "j", dy + term.dy, y),
      ...(grid.z ? within(grid.z, "k", term.dz, z) : []),
    ];
    return conditions.join(" & ") || "true";
  };
  return {
    test,
    load: (term) => {
      const input = inputs[stencil.inputs.indexOf(term.field)];
      const sharedByMembers = "operand" in input && input.sharedByMembers;
      const [i, j] = [onAxis(grid.x, "i", dx + term.dx), onAxis(grid.y, "j", dy + term.dy)];
      const k = grid.z ? onAxis(grid.z, "k", term.dz) : "0";
      const strides = partialStrides(stencil, term.field, grid);
      const node = strides
        ? `u32(${[i, j, k].flatMap((index, axis) => (strides[axis] ? [`${index} * ${strides[axis]}`] : [])).join(" + ")})`
        : nodeAt(grid, i, j, k);
      const value =
        "operand" in input
          ? at(input.operand, input.sharedByNodes ? 0 : node, sharedByMembers ? 0 : "group")
          : input.inTile(dx + term.dx, dy + term.dy);
      const zero = `${vectorType(sharedByMembers ? 1 : outputs[0].lanes)}(0.0)`;
      const isOnGrid = test(term);
      return {
        text: isOnGrid === "true" ? value : `select(${zero}, ${value}, ${isOnGrid})`,
        varies: !sharedByMembers,
      };
    },
  };
}

/** A neighbour's index, wrapped or clamped onto the axis. */
function onAxis({ size, periodic }: Axis, index: string, offset: number): string {
  if (offset === 0) return index;
  return periodic
    ? `i32(u32(${index} + ${modulo(offset, size)}) % ${size}u)`
    : `clamp(${index} + (${offset}), 0, ${size - 1})`;
}

/** The conditions, if any are needed, for a neighbour to lie in a span. */
function within(axis: Axis, index: string, offset: number, [first, last]: Span): string[] {
  const reach = axis.periodic ? 0 : offset;
  const neighbour = axis.periodic ? onAxis(axis, index, offset) : `${index} + (${offset})`;
  return [
    ...(reach < first ? [`(${neighbour} >= ${first})`] : []),
    ...(axis.size - 1 + reach > last ? [`(${last} >= ${neighbour})`] : []),
  ];
}
