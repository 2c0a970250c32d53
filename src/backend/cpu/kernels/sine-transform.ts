import type { Expression } from "../../../stencil/expression.ts";
import type { Lines } from "../../../stencil/grid.ts";
import { type Place, type SinePass, type SinePlan, sineTableShape } from "../../../stencil/sine-plan.ts";
import { range, remember } from "../../../support/arrays.ts";
import { Arithmetic, type Surroundings } from "./arithmetic.ts";
import {
  type Assembler,
  add,
  END,
  FIRST,
  type Integer,
  i32,
  type Kernel,
  least,
  type Operand,
  times,
  VECTOR,
  WORKSPACE,
} from "./assembler.ts";
import { groupsIn, type Width } from "./lanes.ts";

export interface SineLayout extends Width {
  readonly lines: Lines;
  readonly source: Operand;
  readonly target: Operand;
  /** One column that holds the plan's table or, if there is no plan, the table of sines. */
  readonly table?: Operand;
}

const CACHE_LINE = 64;

/** Lines up to this length are not prefetched, because their grids stay in cache. */
const LONGEST_UNFETCHED_LINE = 129;

/**
 * Reads and writes along a line, at positions counted from a starting point. The lanes of each vector hold
 * different members, or different lines.
 */
interface Cursor {
  moved(positions: Integer): Cursor;
  read(position: number): string;
  write(position: number, value: string): void;
}

/** One unit of this kernel's work is a line or, for a single member, as many lines as a vector has lanes. */
export function sineKernel(code: Assembler, layout: SineLayout, plan: SinePlan | undefined): Kernel {
  const { lines, isSingle } = layout;
  const groups = groupsIn(code, layout);
  let cost = 0;
  const transform = (unit: string): void => {
    code.loop(0, groups, 1, (group) => {
      // Lanes past the last line repeat that line, and so harmlessly store the same numbers again.
      const lineNumbers = isSingle
        ? range(code.lanes).map((lane) => least(add(times(unit, code.lanes), lane), lines.count - 1))
        : [unit];
      const [source, target] = [layout.source, layout.target].map((operand) =>
        cursorAt(
          code,
          lineNumbers.map((line) => add(code.row(operand, startOf(lines, line)), times(group, VECTOR))),
          operand.rowBytes * lines.positionStep,
        ),
      );
      const table = layout.table ? code.keep(code.row(layout.table, 0)) : "";
      if (!plan) cost = tabulatedTransform(code, lines.length, source, target, table);
      for (const pass of plan?.passes ?? []) cost += runPass(code, pass, source, target, table);
    });
  };
  code.loop(FIRST, END, 1, (unit) => {
    if (!isSingle && lines.positionStep === 1 && lines.length > LONGEST_UNFETCHED_LINE)
      fetchLine(code, layout, unit);
    transform(unit);
  });
  return code.finish(isSingle ? Math.ceil(lines.count / code.lanes) : lines.count, groups * cost);
}

function startOf({ lineStep, levels }: Lines, line: string): string {
  const start = times(line, lineStep);
  return levels ? add(start, times(i32("div_u", line, levels.lines), levels.gap)) : start;
}

/**
 * Brings a line into cache by reading it in order. The transform's passes jump about the line, which defeats
 * the processor's own prefetching.
 */
function fetchLine(code: Assembler, { lines, source, target }: SineLayout, line: string): void {
  const seen = code.keep(0);
  const starts = [source, target].map((operand) => code.keep(code.row(operand, times(line, lines.lineStep))));
  code.loop(0, (lines.length - 1) * Math.min(source.rowBytes, target.rowBytes), CACHE_LINE, (offset) =>
    code.set(seen, i32("or", seen, ...starts.map((start) => `(i32.load ${add(start, offset)})`))),
  );
  // Stored only so that the loads are not optimized away.
  code.emit(`(i32.store ${WORKSPACE} ${seen})`);
}

/** Given one address, the cursor moves whole vectors. Given several, each lane uses its own address. */
function cursorAt(code: Assembler, starts: readonly string[], step: number): Cursor {
  const addresses = starts.map((start) => code.keep(start));
  const isWhole = addresses.length === 1;
  return {
    moved: (positions) =>
      cursorAt(
        code,
        addresses.map((address) => add(address, times(positions, step))),
        step,
      ),
    read: (position) =>
      addresses
        .slice(1)
        .reduce(
          (vector, address, lane) =>
            `(v128.load${8 * code.bytes}_lane offset=${position * step} ${lane + 1} ${address} ${vector})`,
          code.load(addresses[0], position * step, isWhole),
        ),
    write: (position, value) => {
      for (const [lane, address] of addresses.entries())
        code.store(address, position * step, value, isWhole ? undefined : lane);
    },
  };
}

/** Writes the code for one pass of a plan, and returns its cost. */
function runPass(code: Assembler, pass: SinePass, source: Cursor, target: Cursor, table: string): number {
  const start = code.length;
  const work = cursorAt(code, [WORKSPACE], VECTOR);
  const body = (turn: Integer): void => {
    const cursors = new Map<Cursor, Map<number, Cursor>>();
    // An instruction's own offset cannot be negative, so a place that moves backwards from turn to turn is
    // counted from the lowest position that it reaches.
    const locate = ({ array, offset, slope }: Place, line: Cursor): [Cursor, number] => {
      const base = array === "work" ? work : line;
      const lead = slope < 0 ? -slope * (pass.turns - 1) : 0;
      const bySlope = remember(cursors, base, () => new Map<number, Cursor>());
      return [remember(bySlope, slope, () => base.moved(add(times(turn, slope), lead))), offset - lead];
    };
    const surroundings: Surroundings = {
      test: () => i32("ne", turn, 0),
      load: ({ field }) => {
        const place = pass.places.get(field) as Place;
        if (place.array === "table") {
          return code.load(
            add(table, times(turn, place.slope * code.bytes)),
            place.offset * code.bytes,
            false,
          );
        }
        const [cursor, position] = locate(place, source);
        return cursor.read(position);
      },
    };
    const arithmetic = new Arithmetic(code);
    const results = new Map<Expression, string>();
    for (const [index, expression] of pass.expressions.entries()) {
      const value = arithmetic.evaluateOne(expression, surroundings, results);
      const [cursor, position] = locate(pass.stores[index], target);
      cursor.write(position, value);
    }
  };
  if (pass.turns === 1) body(0);
  else code.loop(0, pass.turns, 1, body);
  return (code.length - start) * pass.turns;
}

/** Writes the transform as a product with the table of sines, eight modes at a time, and returns its cost. */
function tabulatedTransform(
  code: Assembler,
  length: number,
  source: Cursor,
  target: Cursor,
  table: string,
): number {
  const { rows, columns } = sineTableShape(length);
  code.loop(0, columns, 8, (firstMode) => {
    const sums = range(8).map(() => code.vector(code.constant(0)));
    code.loop(0, rows, 1, (row) => {
      const [near, far] = [add(row, 1), i32("sub", length - 2, row)].map((position) =>
        code.vector(source.moved(position).read(0)),
      );
      const folded = ["sub", "add"].map((name) => code.vector(code.real(name, near, far)));
      const sines = code.keep(add(table, times(add(times(row, columns), firstMode), code.bytes)));
      for (const [mode, sum] of sums.entries()) {
        code.set(
          sum,
          code.real(
            "add",
            sum,
            code.real("mul", folded[mode % 2], code.load(sines, mode * code.bytes, false)),
          ),
        );
      }
    });
    const modes = target.moved(firstMode);
    for (const [mode, sum] of sums.entries())
      code.when(i32("lt_u", add(firstMode, mode), length), () => modes.write(mode, sum));
  });
  return 4 * rows * columns;
}
