import { type Expression, termsOf } from "../../../stencil/expression.ts";
import type { Axis, Grid } from "../../../stencil/grid.ts";
import { type Span, spanLength } from "../../../stencil/region.ts";
import type { Stencil } from "../../../stencil/stages.ts";
import { findZones, reachOf } from "../../../stencil/zones.ts";
import { chunksOf, modulo, remember } from "../../../support/arrays.ts";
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
  const { zones, areAll } = findZones(grid, stencil.expressions, TERM_BUDGET);
  const perNode = [
    ...outputs,
    ...inputs.flatMap(({ operand, sharedByNodes }) => (sharedByNodes ? [] : [operand])),
  ];
  const runOf = (expressions: readonly Expression[], first: string, end: string): void =>
    eachNode(code, layout, perNode, [first, end], (node, filling) =>
      plainNode(code, layout, { ...stencil, expressions }, node, filling),
    );
  const one = layout.isSingle ? "one" : "members";

  if (areAll && zones.length === 1) runOf(zones[0].expressions, FIRST, END);
  else {
    const next = code.keep(FIRST);
    code.emit("(loop");
    const node = code.keep(next);
    const j = code.keep(i32("div_u", node, width));
    const i = code.keep(i32("sub", node, times(j, width)));
    code.set(next, add(node, 1));
    code.emit("(block $found");
    for (const { bounds, expressions } of zones) {
      code.when(i32("and", isWithin(i, bounds.x), isWithin(j, bounds.y)), () => {
        if (spanLength(bounds.x) === 1) plainNode(code, layout, { ...stencil, expressions }, node, one);
        else {
          code.set(next, least(END, add(times(j, width), bounds.x[1] + 1)));
          runOf(expressions, node, next);
        }
        code.emit("(br $found)");
      });
    }
    if (!areAll) generalNode(code, layout, stencil, node, { i, j });
    code.emit(`) (br_if 0 ${i32("lt_u", next, END)}))`);
  }
  const share = layout.isSingle ? 1 / code.lanes : groupsIn(code, layout);
  return code.finish(width * grid.y.size, (termsOf(stencil.expressions).length / 2 + 2) * share);
}

function plainNode(
  code: Assembler,
  layout: StencilLayout,
  stencil: Stencil,
  node: string,
  filling: Filling,
): void {
  const distanceOf = ({ dx, dy }: Load): number => dy * layout.grid.x.size + dx;
  // An instruction's own offset cannot be negative, so each input is addressed from its lowest neighbour.
  const lowest = new Map<Load["field"], number>();
  for (const term of termsOf(stencil.expressions)) {
    if (term.kind === "load")
      lowest.set(term.field, Math.min(lowest.get(term.field) ?? Infinity, distanceOf(term)));
  }
  evaluateNode(code, layout, stencil, node, filling, (moved, offset, keep) => ({
    test: () => "(i32.const 1)",
    load: (term) => {
      const { operand, sharedByMembers, sharedByNodes } = layout.inputs[stencil.inputs.indexOf(term.field)];
      const from = lowest.get(term.field) ?? 0;
      const row = code.row(operand, sharedByNodes ? 0 : add(node, from));
      const ahead = sharedByNodes ? 0 : (distanceOf(term) - from) * operand.rowBytes;
      const isWhole = filling === "members" ? !sharedByMembers : filling === "nodes" && !sharedByNodes;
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
  { i, j }: { i: string; j: string },
): void {
  const { grid, isSingle } = layout;
  evaluateNode(code, layout, stencil, node, isSingle ? "one" : "members", (moved, offset, keep) => {
    const neighbour = ({ dx, dy }: Load | Where): string[] => [
      keep(along(grid.x, i, dx)),
      keep(along(grid.y, j, dy)),
    ];
    const test = (term: Load | Where): string => {
      const [[x, y], reach] = [neighbour(term), reachOf(grid, term)];
      return keep(i32("and", keep(isWithin(x, reach.x)), keep(isWithin(y, reach.y))));
    };
    return {
      test,
      load: (term) => {
        const { operand, sharedByMembers, sharedByNodes } = layout.inputs[stencil.inputs.indexOf(term.field)];
        const [x, y] = neighbour(term);
        const mayLeave = (!grid.x.periodic && term.dx !== 0) || (!grid.y.periodic && term.dy !== 0);
        const wanted = add(times(y, grid.x.size), x);
        const row = code.row(
          operand,
          sharedByNodes ? 0 : keep(mayLeave ? choose(test(term), wanted, node) : wanted),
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
