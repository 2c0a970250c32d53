import { remember, sum } from "../support/arrays.ts";

interface Timed {
  /** The name of the pass, or of the family of kernels. */
  readonly name: string;
  /** The seconds spent in its kernels, summed over all the times that they ran. */
  readonly seconds: number;
}

/** Where a run's time went, by pass and by family of kernels. A pass is a recorded chain of kernels. */
export interface ProfileReport {
  /** The wall time since profiling began, in seconds. */
  readonly seconds: number;
  /** The seconds of that time spent outside kernels: on small factorizations, transfers and waiting. */
  readonly hostSeconds: number;
  /**
   * The time of each pass, longest first, with passes of the same name added together. `runs` is how many
   * times the pass ran, and `kernels` divides its time among the families of kernels, also longest first.
   */
  readonly passes: (Timed & { readonly runs: number; readonly kernels: Timed[] })[];
}

/** Adds up the time of kernels by the name of their pass. Wall time counts from the profile's creation. */
export class Profile {
  private readonly began = performance.now();
  private readonly passes = new Map<string, { runs: number; kernels: Map<string, number> }>();

  add(name: string, kernels: ReadonlyMap<string, number>): void {
    const pass = remember(this.passes, name, () => ({ runs: 0, kernels: new Map<string, number>() }));
    pass.runs++;
    for (const [kernel, seconds] of kernels)
      pass.kernels.set(kernel, (pass.kernels.get(kernel) ?? 0) + seconds);
  }

  report(): ProfileReport {
    const dearestFirst = <Item extends Timed>(items: Item[]): Item[] =>
      items.sort((left, right) => right.seconds - left.seconds);
    const passes = [...this.passes].map(([name, { runs, kernels }]) => ({
      name,
      runs,
      seconds: sum(kernels.values()),
      kernels: dearestFirst([...kernels].map(([kernel, seconds]) => ({ name: kernel, seconds }))),
    }));
    const seconds = (performance.now() - this.began) / 1000;
    return {
      seconds,
      hostSeconds: seconds - sum(passes.map((pass) => pass.seconds)),
      passes: dearestFirst(passes),
    };
  }
}
