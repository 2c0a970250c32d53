/**
 * A routine is a linear map that is written once, and that each back end spells in its own language. It adds
 * to its target in tiles of a few consecutive rows. A vector's lanes hold rows of one tile, and the code is
 * repeated for each column, so whatever the columns share is worked out once.
 */
import type { Index, PlainWriter, Real } from "./writer.ts";

/** The most rows in a tile. Every back end's number of lanes divides it. */
export const TILE = 4;

/** The most columns in one launch of a routine. Each needs a register for its sum. */
export const WIDEST_ROUTINE = 8;

/** A table for `lookUp` has this many straight pieces between one power of two and the next. */
export const PIECES_PER_OCTAVE = 256;

/** A positive float32's bits, shifted right by this and less `FIRST_PIECE`, are the number of its piece. */
export const PIECE_SHIFT = 23 - Math.log2(PIECES_PER_OCTAVE);

/** The first piece begins at this argument, and `FIRST_PIECE` is what its shifted bits come to. */
export const LEAST_ARGUMENT = 0.5;
export const FIRST_PIECE = (127 + Math.log2(LEAST_ARGUMENT)) * PIECES_PER_OCTAVE;

/** Code that gives a whole number below 2^31 for each lane. */
export type Wholes = string;

export interface RoutineWriter extends PlainWriter {
  /** The number of columns that this launch takes. */
  readonly columns: number;
  /** Reads consecutive entries of a table of reals, one into each lane, from `row` + `offset` on. */
  consecutive(table: string, row: Index, offset?: number): string;
  /** Reads consecutive entries of a table of indices into a variable, one in each lane. */
  wholes(table: string, row: Index): Wholes;
  /** Gives every lane the same whole number. */
  repeated(value: Index): Wholes;
  /** Subtracts exactly, and only then rounds to a real. */
  difference(left: Wholes, right: Wholes): string;
  /**
   * Evaluates a function that is given in straight pieces, at a variable that is at least `LEAST_ARGUMENT`.
   * The table holds each piece's intercept and then its slope.
   */
  lookUp(table: string, variable: string): string;
  /** Reads the source's entry in row `row` + `offset` into every lane. */
  source(row: Index, offset: number, column: number): string;
  /** Adds one lane of a variable to an entry of the target. */
  addToTarget(row: Index, column: number, variable: Real, lane: number): void;
}

export interface Routine {
  /** The name under which profiles show the routine. */
  readonly name: string;
  /** Everything that the code depends on, apart from the name. */
  readonly variant: unknown;
  /** No two tiles add to the same row, and none reads a row to which another adds. */
  readonly tiles: number;
  /** About how many operations a row takes: once for all the columns, and again for each. */
  readonly operations: { readonly shared: number; readonly perColumn: number };
  /** Writes the code for some rows of a tile, of which lane 0 holds the one numbered `first`, from 0. */
  write(code: RoutineWriter, tile: Index, first: Index): void;
}

export function operationsOfRow({ operations }: Routine, columns: number): number {
  return Math.ceil(operations.shared + columns * operations.perColumn);
}
