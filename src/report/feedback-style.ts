/** The names and limits that the parts of a feedback report share. */
import type { Selection, Variable } from "./feedback-columns.ts";
import { type Content, notice } from "./page.ts";

export const INK = "#1c2430";

export function nameOf({ variable, kind }: Selection): string {
  return kind ? `${variable.name} (${kind})` : variable.name;
}

/** The unit "1" is how a file says that a variable has none. */
export function withUnit(quantity: string, { unit }: Variable): string {
  return unit && unit !== "1" ? `${quantity} (${unit})` : quantity;
}

export function countText(count: number): string {
  return count.toLocaleString("en");
}

export function counted(count: number, noun: string): string {
  return `${countText(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Keeps the `most` items with the most observations, in their order, with a notice if any are left out. */
export function largestOf<Item>(
  items: readonly Item[],
  most: number,
  what: string,
  sizeOf: (item: Item) => number,
): { shown: Item[]; remark: Content } {
  const kept = new Set([...items].sort((left, right) => sizeOf(right) - sizeOf(left)).slice(0, most));
  return {
    shown: items.filter((item) => kept.has(item)),
    remark:
      items.length > most &&
      notice(
        `Of ${countText(items.length)} ${what}, only the ${most} with the most observations are shown. The feedback holds the rest.`,
      ),
  };
}
