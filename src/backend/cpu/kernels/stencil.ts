import { type Expression, termsOf } from "../../../stencil/expression.ts";
import { AXES, type Axis, axisOf, type Grid, nodeCount, strideAlong } from "../../../stencil/grid.ts";
import { type Span, spanLength } from "../../../stencil/region.ts";
import { OFFSET_ALONG, type Strides } from "../../../stencil/spaces.ts";
import { partialStrides, type Stencil } from "../../../stencil/stages.ts";
import { findZones, reachOf } from "../../../stencil/zones.ts";
import { chunksOf, modulo, remember, sum } from "../../../support/arrays.ts";
import { Arithmetic, type Load, type Surroundings, selectVector, type Where } from "./arithmetic.ts";
import {
  type Assembler,
  add,
  choose,
  END,
  FIRST,
  i32,
  type Kernel,
  least,
  type Operand,
  times,
} from "./assembler.ts";
import { eachGroup, eachNode, type Filling, groupsIn, storeFilled, type Width } from "./lanes.ts";

export interface StencilLayout extends Width {
  readonly grid: Grid;
  readonly inputs: readonly { operand: Operand; sharedByMembers: boolean; sharedByNodes: boolean }[];
  readonly outputs: readonly Operand[];
}

/** Zones (see `zones.ts`) get specialized code until their expressions hold about this many terms in all. */
const TERM_BUDGET = 2500;

/**
 * One unit of this kernel's work is a node. Nodes inside a zone run code that has no tests for edges, and all
 * other nodes run general code that has them.
 */
export function stencilKernel(code: Assembler, layout: StencilLayout, stencil: Stencil): Kernel {
  const { grid, inputs, outputs } = layout;
  const width = grid.x.size;
  // A grid with levels has up to three times as many zones, and its top and bottom are no small part of it.
  const { zones, areAll } = findZones(grid, stencil.expressions, TERM_BUDGET * (grid.z ? 3 : 1));
  const perNode = [
    ...outputs,
    ...inputs.flatMap(({ operand, sharedByNodes }) => (sharedByNodes ? [] : [operand])),
  ];
  const repeated = stencil.inputs.map((input) => partialStrides(stencil, input, grid));
  const runOf = (expressions: readonly Expression[], first: string, end: string, rowOf: RowOf): void =>
    eachNode(code, layout, perNode, [first, end], (node, filling) =>
      plainNode(code, layout, { ...stencil, expressions }, node, filling, rowOf),
    );
  const one = layout.isSingle ? "one" : "members";

  if (areAll && zones.length === 1 && !repeated.some(Boolean))
    runOf(zones[0].expressions, FIRST, END, (_, node) => node);
  else {
    const next = code.keep(FIRST);
    code.emit("(loop");
    const node = code.keep(next);
    const line = code.keep(i32("div_u", node, width));
    const i = code.keep(i32("sub", node, times(line, width)));
    const k = grid.z && code.keep(i32("div_u", line, grid.y.size));
    const j = k ? code.keep(i32("sub", line, times(k, grid.y.size))) : line;
    const indices = k ? [i, j, k] : [i, j];
    // Along a line, a repeated input's row either stands still or keeps a fixed distance from the node.
    const starts = repeated.map(
      (strides) => strides && code.keep(i32("sub", rowAt(indices, strides), times(node, strides[0]))),
    );
    const rowOf: RowOf = (input, own) => {
      const start = starts[input];
      if (!start) return own;
      return repeated[input]?.[0] ? add(start, own) : start;
    };
    code.set(next, add(node, 1));
    code.emit("(block $found");
    for (const { bounds, expressions } of zones) {
      code.when(i32("and", ...indices.map((index, axis) => isWithin(index, bounds[AXES[axis]]))), () => {
        if (spanLength(bounds.x) === 1)
          plainNode(code, layout, { ...stencil, expressions }, node, one, rowOf);
        else {
          code.set(next, least(END, add(times(line, width), bounds.x[1] + 1)));
          runOf(expressions, node, next, rowOf);
        }
        code.emit("(br $found)");
      });
    }
    if (!areAll) generalNode(code, layout, stencil, node, indices);
    code.emit(`) (br_if 0 ${i32("lt_u", next, END)}))`);
  }
  const share = layout.isSingle ? 1 / code.lanes : groupsIn(code, layout);
  return code.finish(nodeCount(grid), (termsOf(stencil.expressions).length / 2 + 2) * share);
}

/** Gives the row of the input with this index that belongs to a node of the present line. */
type RowOf = (input: number, node: string) => string;

function rowAt(indices: readonly string[], strides: Strides): string {
  return add(...indices.map((index, axis) => times(index, strides[axis])));
}

function stridesIn(stencil: Stencil, input: Load["field"], grid: Grid): Strides {
  return partialStrides(stencil, input, grid) ?? [1, strideAlong(grid, "y"), strideAlong(grid, "z")];
}

function plainNode(
  code: Assembler,
  layout: StencilLayout,
  stencil: Stencil,
  node: string,
  filling: Filling,
  rowOf: RowOf,
): void {
  const strides = new Map(stencil.inputs.map((input) => [input, stridesIn(stencil, input, layout.grid)]));
  const distanceOf = ({ field, dx, dy, dz }: Load): number =>
    sum((strides.get(field) as Strides).map((stride, axis) => stride * [dx, dy, dz][axis]));
  // An instruction's own offset cannot be negative, so each input is addressed from its lowest neighbour.
  const lowest = new Map<Load["field"], number>();
  for (const term of termsOf(stencil.expressions)) {
    if (term.kind === "load")
      lowest.set(term.field, Math.min(lowest.get(term.field) ?? Infinity, distanceOf(term)));
  }
  evaluateNode(code, layout, stencil, node, filling, (moved, offset, keep) => ({
    test: () => "(i32.const 1)",
    load: (term) => {
      const input = stencil.inputs.indexOf(term.field);
      const { operand, sharedByMembers, sharedByNodes } = layout.inputs[input];
      const from = lowest.get(term.field) ?? 0;
      const row = code.row(operand, sharedByNodes ? 0 : add(rowOf(input, node), from));
      const ahead = sharedByNodes ? 0 : (distanceOf(term) - from) * operand.rowBytes;
      const variesAlongX = !sharedByNodes && strides.get(term.field)?.[0] !== 0;
      const isWhole = filling === "members" ? !sharedByMembers : filling === "nodes" && variesAlongX;
      return sharedByMembers
        ? code.load(keep(row), ahead, isWhole)
        : code.load(keep(moved(row)), ahead + offset, isWhole);
    },
  }));
}

function generalNode(
  code: Assembler,
  layout: StencilLayout,
  stencil: Stencil,
  node: string,
  indices: readonly string[],
): void {
  const { grid, isSingle } = layout;
  const names = AXES.slice(0, indices.length);
  evaluateNode(code, layout, stencil, node, isSingle ? "one" : "members", (moved, offset, keep) => {
    const neighbour = (term: Load | Where): string[] =>
      names.map((name, axis) => keep(along(axisOf(grid, name), indices[axis], term[OFFSET_ALONG[name]])));
    const test = (term: Load | Where): string => {
      const reach = reachOf(grid, term);
      return keep(
        i32("and", ...neighbour(term).map((index, axis) => keep(isWithin(index, reach[names[axis]])))),
      );
    };
    return {
      test,
      load: (term) => {
        const { operand, sharedByMembers, sharedByNodes } = layout.inputs[stencil.inputs.indexOf(term.field)];
        const mayLeave = names.some((name) => !axisOf(grid, name).periodic && term[OFFSET_ALONG[name]] !== 0);
        const wanted = rowAt(neighbour(term), stridesIn(stencil, term.field, grid));
        const row = code.row(
          operand,
          sharedByNodes ? 0 : keep(mayLeave ? choose(test(term), wanted, 0) : wanted),
        );
        const value = sharedByMembers
          ? code.load(row, 0, false)
          : code.load(keep(moved(row)), offset, !isSingle);
        return mayLeave ? selectVector(test(term), value, code.constant(0)) : value;
      },
    };
  });
}

type SurroundingsOf = (
  moved: (address: string) => string,
  offset: number,
  keep: (value: string) => string,
) => Surroundings;

function evaluateNode(
  code: Assembler,
  layout: StencilLayout,
  stencil: Stencil,
  node: string,
  filling: Filling,
  surroundingsOf: SurroundingsOf,
): void {
  // A tangent or an adjoint computes many weights from its trajectory, and a forecast has few or none.
  const sharedLoads = termsOf(stencil.expressions).filter(
    (term) => term.kind === "load" && layout.inputs[stencil.inputs.indexOf(term.field)].sharedByMembers,
  );
  const together = sharedLoads.length > 3 ? 2 : 1;
  eachGroup(code, layout, (moved, offsets) => {
    const integers = new Map<string, string>();
    const keep = (value: string): string => remember(integers, value, () => code.keep(value));
    const arithmetic = new Arithmetic(code);
    for (const some of chunksOf(offsets, together)) {
      // A group's loads all precede its stores, so an output may overwrite an input.
      const results = arithmetic.evaluate(
        stencil.expressions,
        some.map((offset) => surroundingsOf(moved, offset, keep)),
      );
      for (const [index, values] of results.entries()) {
        const address = keep(moved(code.row(layout.outputs[index], node)));
        for (const [group, offset] of some.entries())
          storeFilled(code, filling, address, offset, values[group]);
      }
    }
  });
}

function along({ size, periodic }: Axis, index: string, offset: number): string {
  if (!periodic) return add(index, offset);
  const ahead = add(index, modulo(offset, size));
  return choose(i32("lt_u", ahead, size), ahead, i32("sub", ahead, size));
}

function isWithin(index: string, span: Span): string {
  return i32("lt_u", i32("sub", index, span[0]), spanLength(span));
}
