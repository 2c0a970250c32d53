/**
 * Compiles a stage of a batched plan to WGSL. A thread takes one problem, or one in each lane of a vector.
 */
import type { Index, LaneWriter, Real, Stage } from "../src/batched/writer.ts";
import { at, type Kernel, lane, MEMORY_COST, type Operand, vectorType } from "./kernel.ts";

export interface StageLayout {
  readonly tables: Readonly<Record<string, Operand>>;
  readonly work: Operand;
  /** Distances in `work`: between consecutive entries of one thread's array, and between threads' arrays. */
  readonly steps: { readonly place: number; readonly thread: number };
  readonly threads: number;
  /** The most items that a launch takes. */
  readonly items: number;
  /** The names of the uniforms that say which part of the work a launch takes. */
  readonly parameters: Readonly<Record<"firstThread" | "first" | "end" | "level", string>>;
}

export function stageKernel(layout: StageLayout, stage: Stage): Kernel {
  const lines: string[] = [];
  const code = wgslWriter(layout, lines);
  code.when(stage.isNeeded(code, layout.parameters.level), () => stage.write(code, layout.parameters));
  const cost = (layout.items * stage.operations * layout.work.lanes * MEMORY_COST) / 2;
  return { body: lines.join("\n"), threads: layout.threads, cost };
}

function wgslWriter({ tables, work, steps, parameters }: StageLayout, lines: string[]): LaneWriter {
  const { lanes } = work;
  const type = vectorType(lanes);
  const real = (value: Real): string =>
    typeof value === "number" ? `${type}(${value.toExponential()})` : value;
  const index = (value: Index): string => (typeof value === "number" ? `${value}u` : value);
  const infix =
    (spell: typeof real, operator: string) =>
    (left: Real, right: Real): string =>
      `(${spell(left)} ${operator} ${spell(right)})`;
  const call =
    (spell: typeof real, name: string) =>
    (...values: Real[]): string =>
      `${name}(${values.map(spell).join(", ")})`;
  const declare = (value: string): string => {
    const name = `v${lines.length}`;
    lines.push(`var ${name} = ${value};`);
    return name;
  };
  const block = (head: string, body: () => void): void => {
    lines.push(`${head} {`);
    body();
    lines.push("}");
  };
  const own = (place: Index, offset: number): string =>
    at(work, `thread * ${steps.thread}u + (${index(place)} + ${offset}u) * ${steps.place}u`);
  return {
    lanes,
    firstProblem: `((${parameters.firstThread} + thread) * ${lanes}u)`,
    add: infix(real, "+"),
    sub: infix(real, "-"),
    mul: infix(real, "*"),
    div: infix(real, "/"),
    min: call(real, "min"),
    max: call(real, "max"),
    sqrt: call(real, "sqrt"),
    abs: call(real, "abs"),
    ifPositive: (test, positive, otherwise) =>
      `select(${real(otherwise)}, ${real(positive)}, ${real(test)} > ${real(0)})`,
    plus: infix(index, "+"),
    minus: infix(index, "-"),
    times: infix(index, "*"),
    quotient: infix(index, "/"),
    least: call(index, "min"),
    real: (value) => declare(real(value)),
    index: (value) => declare(index(value)),
    setReal: (variable, value) => void lines.push(`${variable} = ${real(value)};`),
    setIndex: (variable, value) => void lines.push(`${variable} = ${index(value)};`),
    isBelow: infix(index, "<"),
    isPositive: (value, which) =>
      which === undefined ? `any(${real(value)} > ${real(0)})` : `(${lane(real(value), lanes, which)} > 0.0)`,
    both: (left, right) => `(${left} & ${right})`,
    not: (condition) => `(!${condition})`,
    when: (condition, body) => block(`if (${condition})`, body),
    whilst: (condition, body) => block(`while (${condition})`, body),
    loop(first, end, body, step = 1) {
      const limit = declare(index(end));
      const name = `i${lines.length}`;
      block(`for (var ${name} = ${index(first)}; ${name} < ${limit}; ${name} += ${step}u)`, () => body(name));
    },
    load: (place, offset = 0) => own(place, offset),
    store: (place, offset, value) => void lines.push(`${own(place, offset)} = ${real(value)};`),
    word: (table, row) => at(tables[table], index(row), "0u"),
    shared: (table, row) => `${type}(${at(tables[table], index(row), "0u")})`,
    gather: (table, rows, column) =>
      `${type}(${rows.map((row) => at(tables[table], index(row), index(column))).join(", ")})`,
    scatter: (table, row, column, value, which) =>
      void lines.push(
        `${at(tables[table], index(row), index(column))} = ${lane(real(value), lanes, which)};`,
      ),
  };
}
