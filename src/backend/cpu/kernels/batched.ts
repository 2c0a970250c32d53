/**
 * Compiles a batched plan to one kernel. Each lane takes a problem through all the stages while the problem's
 * work array is in cache.
 */
import {
  type BatchedPlan,
  type Index,
  type LaneWriter,
  type PlainWriter,
  type Real,
  type Stage,
  unshared,
} from "../../../batched/writer.ts";
import { sum } from "../../../support/arrays.ts";
import {
  type Assembler,
  add,
  END,
  FIRST,
  i32,
  type Kernel,
  least,
  type Operand,
  times,
  VECTOR,
} from "./assembler.ts";

export interface BatchedLayout {
  readonly tables: Readonly<Record<string, Operand>>;
  /** A work array of `size` vectors for each thread. */
  readonly work: Operand;
  readonly size: number;
  readonly problems: number;
  readonly levels: number;
}

/** One unit of this kernel's work is as many problems as a vector has lanes. */
export function batchedKernel(code: Assembler, layout: BatchedLayout, plan: BatchedPlan): Kernel {
  const work = code.keep(code.row(layout.work, times("(local.get $slot)", layout.size * code.lanes)));
  code.loop(FIRST, END, 1, (unit) => {
    const writer = textWriter(code, layout, work, code.keep(times(unit, code.lanes)));
    const run = (stages: readonly Stage[], level: Index): void => {
      for (const stage of stages)
        code.when(stage.isNeeded(writer, level), () =>
          stage.write(writer, { first: 0, end: stage.items, level }),
        );
    };
    run(plan.opening, 0);
    code.loop(0, layout.levels, 1, (level) => run(plan.eachLevel, level));
  });
  const costOf = (stages: readonly Stage[]): number =>
    sum(stages.map(({ items, operations }) => items * operations));
  return code.finish(
    layout.problems / code.lanes,
    costOf(plan.opening) + layout.levels * costOf(plan.eachLevel),
  );
}

function textWriter(
  code: Assembler,
  { tables }: BatchedLayout,
  work: string,
  firstProblem: string,
): LaneWriter {
  const own = (place: Index): string => add(work, times(place, VECTOR));
  return unshared({
    ...plainWriter(code, tables),
    firstProblem,
    load: (place, offset = 0) => code.load(own(place), offset * VECTOR, true),
    store: (place, offset, value) => code.store(own(place), offset * VECTOR, vectorOf(code, value)),
  });
}

const vectorOf = (code: Assembler, value: Real): string =>
  typeof value === "number" ? code.constant(value) : value;

export function plainWriter(code: Assembler, tables: BatchedLayout["tables"]): PlainWriter {
  const real = (value: Real): string => vectorOf(code, value);
  const lanewise =
    (name: string) =>
    (...values: Real[]): string =>
      code.real(name, ...values.map(real));
  const integers =
    (name: string) =>
    (left: Index, right: Index): string =>
      i32(name, left, right);
  const entry = (table: string, row: Index, column: Index): string =>
    add(code.row(tables[table], row), times(column, code.bytes));
  const positive = (value: Real): string => code.real("gt", real(value), real(0));
  return {
    lanes: code.lanes,
    add: lanewise("add"),
    sub: lanewise("sub"),
    mul: lanewise("mul"),
    div: lanewise("div"),
    min: lanewise("pmin"),
    max: lanewise("pmax"),
    sqrt: lanewise("sqrt"),
    abs: lanewise("abs"),
    ifPositive: (test, taken, otherwise) =>
      `(v128.bitselect ${real(taken)} ${real(otherwise)} ${positive(test)})`,
    plus: integers("add"),
    minus: integers("sub"),
    times: integers("mul"),
    quotient: integers("div_u"),
    least,
    real: (value) => code.vector(real(value)),
    index: (value) => code.keep(value),
    setReal: (variable, value) => code.set(variable, real(value)),
    setIndex: (variable, value) => code.set(variable, value),
    isBelow: integers("lt_u"),
    isPositive: (value, lane) =>
      lane === undefined
        ? `(v128.any_true ${positive(value)})`
        : i32("and", `(i32x4.extract_lane ${(lane * code.bytes) / 4} ${positive(value)})`, 1),
    both: integers("and"),
    not: (condition) => `(i32.eqz ${condition})`,
    when: (condition, body) => code.when(condition, body),
    whilst: (condition, body) =>
      code.when(condition, () => {
        code.emit("(loop");
        body();
        code.emit(`(br_if 0 ${condition}))`);
      }),
    loop: (first, end, body, step = 1) => void code.loop(first, add(end, step - 1), step, body),
    word: (table, row) => `(i32.load ${code.row(tables[table], row)})`,
    shared: (table, row, offset = 0) =>
      code.load(code.row(tables[table], row), offset * tables[table].rowBytes, false),
    gather: (table, rows, column) =>
      rows.reduce<string>(
        (vector, row, lane) =>
          `(v128.load${8 * code.bytes}_lane ${lane} ${entry(table, row, column)} ${vector})`,
        real(0),
      ),
    scatter: (table, row, column, value, lane) => code.store(entry(table, row, column), 0, real(value), lane),
  };
}
