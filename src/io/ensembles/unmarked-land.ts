/** Finds land that a file stores as a plain number, such as 0 or -9999, without declaring it as missing. */
import type { MemberStore, Span } from "../../methods/core/member-store.ts";
import { sizeOf, type Variable } from "../../observations/layout.ts";
import { median } from "../../support/arrays.ts";
import { isUsualFill } from "../tables/cells.ts";

/** Zeros are land if the field leaps from them by this many times its own steps and its spread. */
const LEAST_LEAP = 8;

/** For these quantities a sharp edge to 0 is real. */
const PATCHY = /ice|precip|rain|snow|cloud|fraction|mask|flux|emission|tracer|^(si|a)c(onc)?\b/i;

/** The medians are taken over about this many nodes, which is plenty and keeps a large field quick. */
const SAMPLE_SIZE = 10_000;

/** What an element at sea may have in every member. */
const [ZERO, FILL] = [1, 2];

/** Looks for such nodes a block at a time. */
export class UnmarkedLand {
  private readonly marks: Uint8Array;
  private readonly counts = { [ZERO]: 0, [FILL]: 0 };
  private readonly fills = new Set<number>();
  /** Whether a member is 0 where another is not. */
  private hasStrayZero = false;

  /** `land` covers this variable alone, and must already hold each block's gaps when the block is added. */
  constructor(
    private readonly store: MemberStore,
    private readonly land: Uint8Array,
  ) {
    this.marks = new Uint8Array(land.length);
  }

  add(values: Float64Array, { first, count }: Span): void {
    const { land, marks } = this;
    for (let element = 0; element < count; element++) {
      const value = values[element];
      if (land[first + element] || !(value === 0 || (Math.abs(value) >= 999 && isUsualFill(value)))) continue;
      let place = element;
      while (place < values.length && values[place] === value) place += count;
      if (place < values.length) continue;
      marks[first + element] = value === 0 ? ZERO : FILL;
      this.counts[value === 0 ? ZERO : FILL]++;
      if (value !== 0 && this.fills.size < 2) this.fills.add(value);
    }
    for (let place = -1; !this.hasStrayZero; ) {
      place = values.indexOf(0, place + 1);
      if (place < 0) break;
      this.hasStrayZero = !land[first + (place % count)] && marks[first + (place % count)] !== ZERO;
    }
  }

  /** Marks the nodes as land, and returns a warning if there are any. */
  mark(variable: Variable): string[] {
    const { counts, marks, land } = this;
    const [{ members, size }, [fill]] = [this.store, this.fills];
    // A field that only passes through -999 has it at one node or two, and a fill value covers an area.
    const areFills = this.fills.size === 1 && counts[FILL] > (members > 1 || Math.abs(fill) >= 1e20 ? 0 : 2);
    const mark = areFills ? FILL : counts[ZERO] > 0 && this.areZerosLand(variable) ? ZERO : undefined;
    if (!mark || counts[mark] === size) return [];
    for (let element = 0; element < size; element++) if (marks[element] === mark) land[element] = 1;
    return [
      `${counts[mark]} points of ${variable.name} are ${areFills ? fill : 0}${members > 1 ? " in every member" : ""}, unlike all round them, and are taken as land. ` +
        "To say yourself where the land is, store NaN there, or name a variable that is 0 there with `mask`.",
    ];
  }

  /**
   * Zeros are data in many fields, as in rain or in a streamfunction on a wall. They count as land only if no
   * member is 0 anywhere else, and the field leaps away from them.
   */
  private areZerosLand({ axes, name, quantity = name }: Variable): boolean {
    const { marks, land, store } = this;
    if (PATCHY.test(quantity) || this.hasStrayZero) return false;
    const isSea = (element: number): boolean => marks[element] !== ZERO && !land[element];
    const room = new Float64Array(1);
    const valueAt = (element: number, member = 0): number => {
      store.read({ first: element, count: 1 }, { first: member, count: 1 }, room);
      return room[0];
    };
    const [coast, steps, sampled]: number[][] = [[], [], []];
    const spacing = Math.ceil(this.counts[ZERO] / SAMPLE_SIZE);
    for (let [element, seen] = [0, 0]; element < marks.length; element++)
      if (marks[element] === ZERO && seen++ % spacing === 0) sampled.push(element);
    for (const [place, axis] of axes.entries()) {
      const stride = sizeOf(axes.slice(place + 1));
      for (const [zero, direction] of sampled.flatMap((element) => [
        [element, -1],
        [element, 1],
      ])) {
        const [first, second] = [1, 2].map((count) => {
          const index = (Math.floor(zero / stride) % axis.size) + count * direction;
          const element = zero + count * direction * stride;
          return index >= 0 && index < axis.size && isSea(element) ? element : undefined;
        });
        if (first === undefined) continue;
        coast.push(first);
        if (second !== undefined) steps.push(Math.abs(valueAt(second) - valueAt(first)));
      }
    }
    const spread = median(
      coast.map((element) => Math.abs(valueAt(element, store.members - 1) - valueAt(element))),
    );
    const usual = Math.max(median(steps) || 0, spread);
    // One flat state with a patch of zeros may be a test case or a tracer, unless its unit rules out 0.
    const isFlat = usual === 0 && !/salinity|temperature|^(salt|sst|sss|temp)/i.test(quantity);
    return !isFlat && median(coast.map((element) => Math.abs(valueAt(element)))) > LEAST_LEAP * usual;
  }
}
