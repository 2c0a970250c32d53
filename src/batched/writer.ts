/**
 * An interface for writing code that solves many small problems at once, one in each lane of a vector. The
 * code must not pivot, so that all lanes take the same steps. An algorithm is written once against this
 * interface, and each back end turns it into its own language.
 */

/** A real number for each lane: a constant, or code that gives them. */
export type Real = number | string;

/** A whole number, never negative, that all lanes share. */
export type Index = number | string;

export type Condition = string;

/** Writes code in a back end's language. No method uses `this`, so callers may destructure them. */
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
  /** Tests whether the value is above 0 in the given lane or, if none is given, in any lane. */
  isPositive(value: Real, lane?: number): Condition;
  both(left: Condition, right: Condition): Condition;
  not(condition: Condition): Condition;
  when(condition: Condition, body: () => void): void;
  whilst(condition: Condition, body: () => void): void;
  /** Writes a loop whose index starts at `first` and runs while it is below `end`. */
  loop(first: Index, end: Index, body: (index: string) => void, step?: number): void;

  /**
   * The number of threads that share each problem. They all run the same code, apart from the three kinds of
   * block below, so only those should do much work. With a single thread they are plain code.
   */
  readonly team: number;
  /** Writes a loop whose turns are dealt out to the team. No turn may touch what another stores. */
  spread(first: Index, end: Index, body: (index: string) => void, step?: number): void;
  /** Writes a loop that adds up terms, and returns the variable that holds the sum. A term stores nothing. */
  total(first: Index, end: Index, term: (index: string) => Real, step?: number): string;
  /** Writes code that one thread runs for the whole team. Its results must go through the work array. */
  alone(body: () => void): void;

  /** Reads the entry at `place` + `offset` of each problem's own work array. */
  load(place: Index, offset?: number): string;
  store(place: Index, offset: number, value: Real): void;

  /** Reads an entry of a table of indices. */
  word(table: string, row: Index): string;
  /** Reads the entry at `row` + `offset` of a table of reals into every lane. */
  shared(table: string, row: Index, offset?: number): string;
  /** Reads one column of a table of reals, taking a different row for each lane. */
  gather(table: string, rows: readonly Index[], column: Index): string;
  scatter(table: string, row: Index, column: Index, value: Real, lane: number): void;
}

/** The part of a writer that knows nothing of problems, their work arrays or their teams. */
export type PlainWriter = Omit<
  LaneWriter,
  "firstProblem" | "load" | "store" | "team" | "spread" | "total" | "alone"
>;

/** Completes a writer for a back end on which each problem has a single thread. */
export function unshared(code: Omit<LaneWriter, "team" | "spread" | "total" | "alone">): LaneWriter {
  return {
    ...code,
    team: 1,
    spread: code.loop,
    total(first, end, term, step) {
      const total = code.real(0);
      code.loop(first, end, (index) => code.setReal(total, code.add(total, term(index))), step);
      return total;
    },
    alone: (body) => body(),
  };
}

/** A part of an algorithm. Stages pass nothing to each other except through the work array. */
export interface Stage {
  /** Unique within its plan. */
  readonly name: string;
  readonly reads: readonly string[];
  readonly writes?: readonly string[];
  /** How many items the stage works through. A back end may cut them into ranges, which it runs in order. */
  readonly items: number;
  /** The most loop trips that one item takes. */
  readonly trips: number;
  /** About how many vector operations one item takes. */
  readonly operations: number;
  /** If the items are cut into ranges, each range's length should be a multiple of this. */
  readonly grain?: number;
  /** Returns the condition under which the stage has anything to do. */
  isNeeded(code: LaneWriter, level: Index): Condition;
  write(code: LaneWriter, stretch: { first: Index; end: Index; level: Index }): void;
}

/** Each problem goes through the opening stages, and then through the others once for each of its levels. */
export interface BatchedPlan {
  readonly opening: readonly Stage[];
  readonly eachLevel: readonly Stage[];
}

/** Adds the terms in pairs, so that the additions do not wait for each other. */
export function sumOf(code: PlainWriter, terms: readonly Real[]): Real {
  if (terms.length === 1) return terms[0];
  const half = terms.length >> 1;
  return code.add(sumOf(code, terms.slice(0, half)), sumOf(code, terms.slice(half)));
}

/**
 * Evaluates a polynomial by Horner's rule, with the coefficients listed from the constant term up. `variable`
 * is repeated in the code, so it must be a variable and not a formula.
 */
export function polynomial(code: PlainWriter, variable: string, coefficients: readonly number[]): Real {
  return coefficients.reduceRight<Real>(
    (higher, coefficient) => code.add(code.mul(higher, variable), coefficient),
    0,
  );
}
