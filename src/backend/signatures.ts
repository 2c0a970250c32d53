import { remember } from "../support/arrays.ts";

/**
 * Makes a key for a kernel from everything that its code depends on. An integration's thousands of launches
 * share a few keys, so only a few kernels are generated.
 */
export class Signatures {
  private readonly numbers = new WeakMap<object, number>();
  private count = 0;

  /** Two keys are equal if they have the same `owner` object and layouts with the same contents. */
  of(owner: object | undefined, layout: unknown): string {
    return `${owner ? remember(this.numbers, owner, () => this.count++) : ""}${JSON.stringify(layout)}`;
  }
}
