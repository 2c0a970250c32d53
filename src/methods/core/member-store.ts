/** The members of an outside model, read a block at a time so that they need not fit in memory. */
import type { Layout } from "../../observations/layout.ts";
import { RunError } from "../../support/errors.ts";

/** Things that follow one another: the elements of a variable, or the members of an ensemble. */
export interface Span {
  readonly first: number;
  readonly count: number;
}

/** One variable of every member. */
export interface MemberStore {
  readonly members: number;
  /** The number of elements in one member. */
  readonly size: number;
  /** Whether the values are kept in float32, so that nothing is lost if their changes are too. */
  readonly isSingle?: boolean;
  /** Fills `into` with these elements of one member after another. A missing value is NaN. */
  read(elements: Span, members: Span, into: Float64Array): void;
}

/** An ensemble or a single state. */
export interface States {
  readonly layout: Layout;
  readonly members: number;
  /** There is one store for each variable of the layout. */
  readonly stores: readonly MemberStore[];
}

/** Alters, in place, values that lie as `MemberStore.read` gives them. */
export type Alteration = (values: Float64Array, elements: Span, members: Span) => void;

/** A block of this many values stays in the processor's cache. */
const BLOCK_VALUES = 2 ** 18;

export const allOf = ({ members }: Pick<MemberStore, "members">): Span => ({ first: 0, count: members });

export function* blocksOf(
  { size, members }: Pick<MemberStore, "size" | "members">,
  start = 0,
): Generator<Span> {
  const step = Math.ceil(BLOCK_VALUES / members);
  for (let done = 0; done < size; done += step)
    yield { first: start + done, count: Math.min(step, size - done) };
}

/** Returns a function that lends an array of any length. Each loan ends at the next. */
export function lender(): (length: number) => Float64Array {
  let room = new Float64Array(0);
  return (length) => {
    if (length > room.length) room = new Float64Array(length);
    return room.subarray(0, length);
  };
}

/** Visits all the members' values, a block of elements at a time. `visit` may overwrite them, and must not keep them. */
export function eachBlock(
  store: MemberStore,
  visit: (values: Float64Array, elements: Span) => void,
  blocks: Iterable<Span> = blocksOf(store),
): void {
  const lend = lender();
  for (const elements of blocks) {
    const values = lend(elements.count * store.members);
    store.read(elements, allOf(store), values);
    visit(values, elements);
  }
}

export function altered(store: MemberStore, alter: Alteration): MemberStore {
  return {
    ...store,
    read(elements, members, into) {
      store.read(elements, members, into);
      alter(into, elements, members);
    },
  };
}

/** Makes a store of `members` members from blocks of another, for a change that needs all of that one's members. */
export function derived(
  store: MemberStore,
  members: number,
  derive: (values: Float64Array, elements: Span) => Float64Array,
): MemberStore {
  const lend = lender();
  return {
    ...store,
    members,
    read(elements, wanted, into) {
      for (const block of blocksOf({ ...store, size: elements.count }, elements.first)) {
        const values = lend(block.count * store.members);
        store.read(block, allOf(store), values);
        const result = derive(values, block);
        for (let member = 0; member < wanted.count; member++) {
          const start = (wanted.first + member) * block.count;
          into.set(
            result.subarray(start, start + block.count),
            member * elements.count + block.first - elements.first,
          );
        }
      }
    },
  };
}

/** Makes a store in which every member has these values. */
export function sameInAll(values: Float64Array | Float32Array, members: number): MemberStore {
  return {
    members,
    size: values.length,
    read({ first, count }, wanted, into) {
      for (let member = 0; member < wanted.count; member++)
        into.set(values.subarray(first, first + count), member * count);
    },
  };
}

/** Returns the alteration that adds a store of changes. */
export function adding(changes: MemberStore): Alteration {
  const lend = lender();
  return (values, elements, members) => {
    const own = lend(values.length);
    changes.read(elements, members, own);
    for (let index = 0; index < values.length; index++) values[index] += own[index];
  };
}

/** The mean and the standard deviation of each element. */
export interface Moments {
  readonly means: Float64Array;
  readonly deviations: Float64Array;
}

/** Both moments are 0 wherever `land` is not. */
export function momentsOfBlock(values: Float64Array, members: number, land?: Uint8Array): Moments {
  const count = values.length / members;
  const [means, deviations] = [new Float64Array(count), new Float64Array(count)];
  // The sums are of departures from the first member, so that equal members give a spread of exactly 0.
  for (let start = count; start < values.length; start += count) {
    for (let element = 0; element < count; element++) {
      const departure = values[start + element] - values[element];
      means[element] += departure;
      deviations[element] += departure * departure;
    }
  }
  for (let element = 0; element < count; element++) {
    const [total, isLand] = [means[element], land?.[element]];
    const squares = Math.max(0, deviations[element] - (total * total) / members);
    means[element] = isLand ? 0 : values[element] + total / members;
    deviations[element] = isLand ? 0 : Math.sqrt(squares / Math.max(members - 1, 1));
  }
  return { means, deviations };
}

export function meanOfMembers(store: MemberStore): Float64Array {
  const means = new Float64Array(store.size);
  eachBlock(store, (values, { first }) => means.set(momentsOfBlock(values, store.members).means, first));
  return means;
}

export function landIn(
  { land, variables }: Layout,
  index: number,
  { first, count }: Span,
): Uint8Array | undefined {
  return land?.subarray(variables[index].first + first, variables[index].first + first + count);
}

/** Returns the moments of the whole state, which are 0 on land. */
export function momentsOf({ layout, members, stores }: States): Moments {
  const [means, deviations] = [new Float64Array(layout.size), new Float64Array(layout.size)];
  for (const [index, store] of stores.entries()) {
    eachBlock(store, (values, elements) => {
      const own = momentsOfBlock(values, members, landIn(layout, index, elements));
      means.set(own.means, layout.variables[index].first + elements.first);
      deviations.set(own.deviations, layout.variables[index].first + elements.first);
    });
  }
  return { means, deviations };
}

export function requireFinite(change: number): void {
  if (!Number.isFinite(change))
    throw new RunError(
      "The analysis is not a finite number. Check the ensemble and the observations for extreme values.",
    );
}
