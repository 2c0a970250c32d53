import { range } from "../../../support/arrays.ts";
import { type Assembler, add, type Integer, type Operand, times, VECTOR } from "./assembler.ts";

/**
 * The columns that a kernel works on. `isSingle` means that an operand is one column, stored without padding,
 * so members cannot fill a vector's lanes.
 */
export interface Width {
  readonly columns: number;
  readonly isSingle: boolean;
}

/** What a vector's lanes hold: consecutive members, consecutive nodes, or one value with the rest idle. */
export type Filling = "members" | "nodes" | "one";

/**
 * A group is the members that fill one vector, and a kernel loops if it has more groups than this. Such wide
 * panels belong to tiny grids, where a loop costs less than the unrolled code would.
 */
const MOST_UNROLLED_GROUPS = 4;

export function groupsIn({ lanes }: Assembler, { columns, isSingle }: Width): number {
  return isSingle ? 1 : Math.ceil(columns / lanes);
}

/**
 * Writes a loop over a range of nodes. With a single member the loop takes a whole vector of nodes at a time,
 * provided that consecutive nodes are adjacent in memory in all of `operands`.
 */
export function eachNode(
  code: Assembler,
  { isSingle }: Width,
  operands: readonly Operand[],
  [first, end]: readonly [Integer, Integer],
  body: (node: string, filling: Filling) => void,
): void {
  const areAdjacent = isSingle && operands.every(({ rowBytes }) => rowBytes === code.bytes);
  const rest = areAdjacent ? code.loop(first, end, code.lanes, (node) => body(node, "nodes")) : first;
  code.loop(rest, end, 1, (node) => body(node, isSingle ? "one" : "members"));
}

/**
 * Visits the groups of members. `body` gets a function that moves an address to the groups in hand, and their
 * byte offsets from there: all of the groups at once if they are few, else one on each turn of a loop.
 */
export function eachGroup(
  code: Assembler,
  width: Width,
  body: (moved: (address: string) => string, offsets: readonly number[]) => void,
): void {
  const groups = groupsIn(code, width);
  if (groups <= MOST_UNROLLED_GROUPS)
    body(
      (address) => address,
      range(groups).map((group) => group * VECTOR),
    );
  else code.loop(0, groups, 1, (group) => body((address) => add(address, times(group, VECTOR)), [0]));
}

export function storeFilled(
  code: Assembler,
  filling: Filling,
  address: string,
  offset: number,
  value: string,
): void {
  code.store(address, offset, value, filling === "one" ? 0 : undefined);
}
