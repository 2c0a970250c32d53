/**
 * Many small problems, one in each lane of a vector, solved by code without pivoting, so that all lanes take the
 * same steps. An algorithm is written once against this interface, and each back end spells it in its language.
 */

/** A real number for each lane: a constant, or code that gives them. */
export type Real = number | string;

/** A whole number, never negative, that all lanes share. */
export type Index = number | string;

export type Condition = string;

/** Methods are free of `this`, so that formulas can name them directly. */
export interface LaneWriter {
  readonly lanes: number;
  /** The problem in lane 0. The other lanes hold those that follow. */
  readonly firstProblem: string;

  add(left: Real, right: Real): string;
  sub(left: Real, right: Real): string;
  mul(left: Real, right: Real): string;
  div(left: Real, right: Real): string;
  min(left: Real, right: Real): string;
  max(left: Real, right: Real): string;
  sqrt(value: Real): string;
  abs(value: Real): string;
  ifPositive(test: Real, positive: Real, otherwise: Real): string;

  plus(left: Index, right: Index): string;
  minus(left: Index, right: Index): string;
  times(left: Index, factor: number): string;
  quotient(left: Index, divisor: number): string;
  least(left: Index, right: Index): string;

  /** A variable that starts with this value. It lives until the enclosing loop or branch ends. */
  real(value: Real): string;
  index(value: Index): string;
  setReal(variable: string, value: Real): void;
  setIndex(variable: string, value: Index): void;

  isBelow(left: Index, right: Index): Condition;
  /** In one lane, or in any. */
  isPositive(value: Real, lane?: number): Condition;
  both(left: Condition, right: Condition): Condition;
  not(condition: Condition): Condition;
  when(condition: Condition, body: () => void): void;
  whilst(condition: Condition, body: () => void): void;
  /** From `first` while below `end`. */
  loop(first: Index, end: Index, body: (index: string) => void, step?: number): void;

  /** The problems' own work array. */
  load(place: Index, offset?: number): string;
  store(place: Index, offset: number, value: Real): void;

  /** An entry of a table of indices. */
  word(table: string, row: Index): string;
  /** An entry of a table of reals, in every lane. */
  shared(table: string, row: Index): string;
  /** A row of its own for each lane. */
  gather(table: string, rows: readonly Index[], column: Index): string;
  scatter(table: string, row: Index, column: Index, value: Real, lane: number): void;
}

/** A part of an algorithm. Stages pass nothing to each other except through the work array. */
export interface Stage {
  /** Unique within its plan. */
  readonly name: string;
  readonly reads: readonly string[];
  readonly writes?: readonly string[];
  /** It can be run for any stretch of its items at a time, in order. */
  readonly items: number;
  /** The most loop trips for one item, and about how many vector operations those take. */
  readonly trips: number;
  readonly operations: number;
  /** Stretches should be multiples of this. */
  readonly grain?: number;
  /** Whether there is anything to do. */
  isNeeded(code: LaneWriter, level: Index): Condition;
  write(code: LaneWriter, stretch: { first: Index; end: Index; level: Index }): void;
}

/** Each problem goes through the opening stages, and then through the others once for each of its levels. */
export interface BatchedPlan {
  readonly opening: readonly Stage[];
  readonly eachLevel: readonly Stage[];
}

/** Summed in pairs, so that the additions do not wait for each other. */
export function sumOf(code: LaneWriter, terms: readonly Real[]): Real {
  if (terms.length === 1) return terms[0];
  const half = terms.length >> 1;
  return code.add(sumOf(code, terms.slice(0, half)), sumOf(code, terms.slice(half)));
}

/** By Horner's rule, from the constant term up. `variable` must be a variable. */
export function polynomial(code: LaneWriter, variable: string, coefficients: readonly number[]): Real {
  return coefficients.reduceRight<Real>(
    (higher, coefficient) => code.add(code.mul(higher, variable), coefficient),
    0,
  );
}
