/** Writes one kernel as WebAssembly text. Every real value is a 128-bit vector, whatever its lanes hold. */

import type { Precision } from "../../../support/precision.ts";
import { CAN_SHARE } from "../sharing.ts";

/** Where a matrix lies. Its address is an argument, so one kernel serves every view of the same shape. */
export interface Operand {
  readonly index: number;
  readonly rowBytes: number;
}

export interface Kernel {
  readonly text: string;
  /**
   * The number of independent units of work, such as nodes or rows. A call takes any range of units, and
   * calls on different ranges may run at once.
   */
  readonly units: number;
  /** Roughly the number of instructions that one unit takes. */
  readonly cost: number;
  /** The cost of the largest task whose data stay in cache, if that matters. */
  readonly largestTask?: number;
}

/** The size of a SIMD vector, in bytes. */
export const VECTOR = 16;

/**
 * The functions that kernels import from JavaScript. WebAssembly SIMD has no transcendental functions, so
 * these run on one lane at a time.
 */
const IMPORTED_FUNCTIONS = ["exp", "log", "sin", "cos", "tanh"] as const;

/** A 32-bit integer: a number, or WebAssembly text that gives one. */
export type Integer = number | string;

export const integer = (value: Integer): string =>
  typeof value === "number" ? `(i32.const ${value | 0})` : value;

/** An operation on integers, such as "lt_u", folded from the left. */
export const i32 = (name: string, ...values: Integer[]): string =>
  values.map(integer).reduce((left, right) => `(i32.${name} ${left} ${right})`);

export const add = (...values: Integer[]): string => i32("add", ...values);
export const times = (value: Integer, factor: number): string => i32("mul", value, factor);
export const least = (left: Integer, right: Integer): string => choose(i32("lt_s", left, right), left, right);
export const choose = (condition: string, taken: Integer, otherwise: Integer): string =>
  `(select ${integer(taken)} ${integer(otherwise)} ${condition})`;

/**
 * Code that reads the kernel's parameters: the range of units to do, and the address of the calling thread's
 * private workspace.
 */
export const [FIRST, END, WORKSPACE] = ["first", "end", "workspace"].map((name) => `(local.get $${name})`);

export class Assembler {
  readonly bytes: number;
  readonly lanes: number;
  /** The instructions written so far, for estimates of cost. */
  length = 0;
  readonly shape: string;
  private readonly locals: string[] = [];
  private readonly prologue = new Map<number, string>();
  private readonly lines: string[] = [];

  constructor(readonly precision: Precision) {
    this.bytes = precision === "f32" ? 4 : 8;
    this.lanes = VECTOR / this.bytes;
    this.shape = `${precision}x${this.lanes}`;
  }

  emit(line: string): void {
    this.lines.push(line);
    this.length++;
  }

  /** Stores `value` in a new local variable at this point of the kernel, and returns code that reads it. */
  keep(value: Integer, type = "i32"): string {
    const variable = `(local.get $v${this.locals.push(`(local $v${this.locals.length} ${type})`) - 1})`;
    this.set(variable, value);
    return variable;
  }

  vector(value: string): string {
    return this.keep(value, "v128");
  }

  set(variable: string, value: Integer): void {
    this.emit(`${variable.replace("local.get", "local.set").slice(0, -1)} ${integer(value)})`);
  }

  /**
   * Writes a loop that runs `body` for indices from `first` while a whole `step` fits below `end`. Returns
   * the variable that holds the index at which the loop stopped.
   */
  loop(first: Integer, end: Integer, step: number, body: (index: string) => void): string {
    const [index, last] = [this.keep(first), this.keep(i32("sub", end, step))];
    this.when(i32("le_s", index, last), () => {
      this.emit("(loop");
      body(index);
      this.set(index, add(index, step));
      this.emit(`(br_if 0 ${i32("le_s", index, last)}))`);
    });
    return index;
  }

  when(condition: string, body: () => void): void {
    this.emit(`(if ${condition} (then`);
    body();
    this.emit("))");
  }

  /**
   * Returns code for the address of a row. A transient storage may have a copy for each thread, so an
   * operand's arguments are an address and the distance between copies, which the thread's number multiplies.
   */
  row({ index, rowBytes }: Operand, row: Integer): string {
    const argument = (word: number): string =>
      `(i32.load offset=${8 * index + 4 * word} (local.get $arguments))`;
    this.prologue.set(
      index,
      `(local.set $start${index} ${add(argument(0), i32("mul", argument(1), "(local.get $slot)"))})`,
    );
    return add(`(local.get $start${index})`, times(row, rowBytes));
  }

  constant(value: number): string {
    const text = (this.precision === "f32" ? Math.fround(value) : value).toExponential();
    return `(v128.const ${this.shape} ${`${text} `.repeat(this.lanes)})`;
  }

  /** An operation on every lane, such as "add" or "sqrt". */
  real(name: string, ...values: string[]): string {
    return `(${this.shape}.${name} ${values.join(" ")})`;
  }

  /** Returns code that loads a whole vector if `isWhole` is set, and otherwise one number into every lane. */
  load(address: string, offset: number, isWhole: boolean): string {
    return `(v128.load${isWhole ? "" : `${8 * this.bytes}_splat`} offset=${offset} ${address})`;
  }

  /** Stores a whole vector, or only one lane of it. */
  store(address: string, offset: number, value: string, lane?: number): void {
    const instruction =
      lane === undefined ? `store offset=${offset}` : `store${8 * this.bytes}_lane offset=${offset} ${lane}`;
    this.emit(`(v128.${instruction} ${address} ${value})`);
  }

  /** Returns code that calls an imported function on each lane of `value`, which should be a variable. */
  callByLane(name: string, value: string): string {
    let result = value;
    for (let lane = 0; lane < this.lanes; lane++) {
      const argument = `(${this.shape}.extract_lane ${lane} ${value})`;
      const call = `(call $${name} ${this.precision === "f32" ? `(f64.promote_f32 ${argument})` : argument})`;
      result = `(${this.shape}.replace_lane ${lane} ${result} ${this.narrow(call)})`;
    }
    return result;
  }

  /** Returns code that converts a float64 to the kernel's precision. */
  narrow(value: string): string {
    return this.precision === "f32" ? `(f32.demote_f64 ${value})` : value;
  }

  finish(units: number, cost: number): Kernel {
    const text = [
      `(module (import "host" "memory" (memory 1 65536${CAN_SHARE ? " shared" : ""}))`,
      ...IMPORTED_FUNCTIONS.map(
        (name) => `(import "math" "${name}" (func $${name} (param f64) (result f64)))`,
      ),
      '(func (export "run")',
      ...["arguments", "first", "end", "slot", "workspace"].map((name) => `(param $${name} i32)`),
      ...[...this.prologue.keys()].map((index) => `(local $start${index} i32)`),
      ...this.locals,
      ...this.prologue.values(),
      ...this.lines,
      "))",
    ].join("\n");
    return { text, units, cost };
  }
}
