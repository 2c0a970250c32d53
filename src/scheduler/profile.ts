import { remember, sum } from "../support/arrays.ts";

interface Timed {
  readonly name: string;
  readonly seconds: number;
}

export interface ProfileReport {
  /** Wall time, and the part of it outside the kernels: small factorizations, transfers and waiting. */
  readonly seconds: number;
  readonly hostSeconds: number;
  /** Dearest first, as are their kernels. */
  readonly passes: (Timed & { readonly runs: number; readonly kernels: Timed[] })[];
}

/** Adds up the time of kernels by the name of their pass, from the moment it is made. */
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
