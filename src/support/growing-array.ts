type Numbers = Float64Array | Uint32Array | Uint8Array;

/** Pages of this many numbers are added as they are needed, so that nothing is ever copied. */
const PAGE_BITS = 14;
const PAGE = 2 ** PAGE_BITS;

/** A list of numbers that takes no more memory than their type needs. */
export class GrowingArray {
  length = 0;
  private readonly pages: Numbers[] = [];

  constructor(private readonly Page: new (length: number) => Numbers) {}

  push(value: number): void {
    if (this.length % PAGE === 0) this.pages.push(new this.Page(PAGE));
    this.set(this.length++, value);
  }

  at(index: number): number {
    return this.pages[index >>> PAGE_BITS][index & (PAGE - 1)];
  }

  set(index: number, value: number): void {
    this.pages[index >>> PAGE_BITS][index & (PAGE - 1)] = value;
  }
}
