/**
 * The code of a primitive, which is written once and which each back end spells in its own language. A vector's lanes
 * hold members, so the code is that for one member.
 */
import type { Index, PlainWriter, Real } from "../batched/writer.ts";

export interface MemberWriter extends PlainWriter {
  /** Reads a row of the source that has this place in the primitive's list. */
  source(place: number, row: Index): string;
  /** Writes a row of the result or, from 1 on, of a work array. */
  store(array: number, row: Index, value: Real): void;
  /** Reads back a row that the same item has stored. */
  stored(array: number, row: Index): string;
  /** Returns one lane of a variable, rounded down, as an index. A negative number gives 0. */
  whole(variable: string, lane: number): Index;
  floor(value: Real): string;
  /** These two are slow on the CPU. Each takes a variable. */
  exp(variable: string): string;
  log(variable: string): string;
}

export interface MemberKernel {
  /** The number of items of work. They run in any order, so none may read what another stores. */
  readonly items: number;
  /** About how many operations an item takes. Its loops must make fewer than 65,535 trips in all. */
  readonly operations: number;
  /** The number of work arrays, each as large as the result. */
  readonly workArrays?: number;
  /**
   * Promises that the code reads no table, and that every row is the item's number plus something that is the same for
   * all items. With a single member, the lanes can then hold consecutive items.
   */
  readonly isRegular?: boolean;
  /**
   * The sources whose values decide which rows the code reads, and which way it branches. The code may then look at lane
   * 0 alone: unless all members share those sources, it runs for one member at a time.
   */
  readonly steering?: readonly number[];
  /**
   * Promises that only the whole parts of those sources, in the item's own row, steer the code. Members that agree in
   * those may then run together.
   */
  readonly isSteeredByWholeParts?: boolean;
  write(code: MemberWriter, item: Index): void;
}

export function takesMembersSingly(
  { steering = [] }: MemberKernel,
  inputs: readonly { readonly sharedByMembers: boolean }[],
): boolean {
  return steering.some((place) => !inputs[place].sharedByMembers);
}

/** The remainder of a division by a constant. `value` is repeated in the code, so it should be short. */
export function remainder(code: MemberWriter, value: Index, divisor: number): string {
  return code.minus(value, code.times(code.quotient(value, divisor), divisor));
}
