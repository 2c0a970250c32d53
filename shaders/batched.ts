/**
 * Compiles a stage of a batched plan to WGSL. A thread takes one problem, or one in each lane of a vector, or
 * else a workgroup takes one problem as a team.
 */
import {
  type Index,
  type LaneWriter,
  type PlainWriter,
  type Real,
  type Stage,
  unshared,
} from "../src/batched/writer.ts";
import { at, type Kernel, type Lanes, lane, MEMORY_COST, type Operand, vectorType } from "./kernel.ts";
import { type Team, teamHelpers, teamWriter } from "./team.ts";

export interface StageLayout {
  readonly tables: Readonly<Record<string, Operand>>;
  readonly work: Operand;
  /** Distances in `work`: between consecutive entries of one thread's array, and between threads' arrays. */
  readonly steps: { readonly place: number; readonly thread: number };
  /** The number of threads or, if a team has several, of teams. */
  readonly threads: number;
  readonly team: Team;
  /** The most items that a launch takes. */
  readonly items: number;
  /** The names of the uniforms that say which part of the work a launch takes. */
  readonly parameters: Readonly<Record<"firstThread" | "first" | "end" | "level", string>>;
}

export function stageKernel(layout: StageLayout, stage: Stage): Kernel {
  const { team, parameters } = layout;
  const lines = team.size > 1 ? ["let thread = workgroup;"] : [];
  const single = wgslWriter(layout, lines);
  const code = team.size > 1 ? teamWriter(single, lines, team) : single;
  code.when(stage.isNeeded(code, parameters.level), () => stage.write(code, parameters));
  return {
    body: lines.join("\n"),
    threads: layout.threads * team.size,
    cost: layout.items * costOfItem(stage, layout.work.lanes, team.size),
    ...(team.size > 1 && {
      workgroupSize: team.size,
      helpers: teamHelpers(team),
      extension: team.hasSubgroups ? "subgroups" : undefined,
    }),
  };
}

/** Returns what one of a stage's items costs each thread, in the units of `Kernel.cost`. */
export function costOfItem({ operations }: Stage, lanes: number, team: number): number {
  return (operations * lanes * MEMORY_COST) / 2 / team;
}

function wgslWriter({ tables, work, steps, parameters }: StageLayout, lines: string[]): LaneWriter {
  const { lanes } = work;
  const plain = plainWriter(tables, lanes, lines);
  const own = (place: Index, offset: number): string =>
    at(work, `thread * ${steps.thread}u + ${plain.plus(place, offset)} * ${steps.place}u`);
  return unshared({
    ...plain,
    firstProblem: `((${parameters.firstThread} + thread) * ${lanes}u)`,
    load: (place, offset = 0) => own(place, offset),
    store: (place, offset, value) => plain.setReal(own(place, offset), value),
  });
}

/** Returns a writer that appends its statements to `lines`. */
export function plainWriter(tables: StageLayout["tables"], lanes: Lanes, lines: string[]): PlainWriter {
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
  return {
    lanes,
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
      const name = `turn${lines.length}`;
      block(`for (var ${name} = ${index(first)}; ${name} < ${limit}; ${name} += ${step}u)`, () => body(name));
    },
    word: (table, row) => at(tables[table], index(row), "0u"),
    shared: (table, row, offset) =>
      `${type}(${at(tables[table], offset ? `(${index(row)} + ${offset}u)` : index(row), "0u")})`,
    gather: (table, rows, column) =>
      `${type}(${rows.map((row) => at(tables[table], index(row), index(column))).join(", ")})`,
    scatter: (table, row, column, value, which) =>
      void lines.push(
        `${at(tables[table], index(row), index(column))} = ${lane(real(value), lanes, which)};`,
      ),
  };
}
