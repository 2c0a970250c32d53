import { remember } from "../support/arrays.ts";

/** Names kernels by what their code depends on, so that an integration's thousands of launches generate only a few. */
export class Signatures {
  private readonly numbers = new WeakMap<object, number>();
  private count = 0;

  /** `owner` counts by its identity, and `layout` by its contents. */
  of(owner: object | undefined, layout: unknown): string {
    return `${owner ? remember(this.numbers, owner, () => this.count++) : ""}${JSON.stringify(layout)}`;
  }
}
