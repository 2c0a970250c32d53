// All that the page asks of Gyre. It keeps the truth itself, and brings a live run the measurements of each cycle.
import {
  computeVectors,
  type Device,
  diskCache,
  type Experiment,
  forecast,
  type JobOptions,
  type Model,
  startRun,
  type Values,
} from "gyre-da";
import type { Ocean } from "./experiments.ts";
import { Sites } from "./sites.ts";

const VECTORS = 3;

export interface Frame {
  readonly cycle: number;
  readonly truth: Values;
  readonly estimate: Values;
  readonly vectors: readonly Values[];
  readonly growths: readonly number[];
  /** The number of observations that the analysis used. */
  readonly used: number;
  readonly scores: Record<"error" | "openLoop" | "spread" | "noise", number>;
}

export class Twin {
  private cycle = -1;
  private vectors: Values | undefined;
  private estimate: Values;

  private constructor(
    private readonly device: Device,
    private readonly ocean: Ocean,
    readonly model: Model,
    readonly sites: Sites,
    private readonly noise: number,
    private truth: Values,
    private openLoop: Values,
  ) {
    this.estimate = openLoop;
  }

  /** Takes a truth, a wrong first guess and a network from the first cycle of a twin experiment. */
  static async start(device: Device, ocean: Ocean, seed: number, job: JobOptions): Promise<Twin> {
    const experiment = { ...ocean, seed, method: { name: "etkf", members: 2 } } as const;
    const run = await startRun(device, experiment, { ...job, cache: diskCache() });
    try {
      const guess = await run.read("estimate");
      await run.step();
      const used = run.observations();
      const sites = new Sites(
        run.model.shape,
        used.map(({ at: [y, x] }) => ({ x, y })),
      );
      const noise = rootMeanSquare(used.map(({ std }) => std));
      return new Twin(device, ocean, run.model, sites, noise, await run.read("truth"), guess);
    } finally {
      await run.dispose();
    }
  }

  /** Cycles without end. A method that takes over from another starts at its estimate, with a climatology's doubt. */
  async *steer(method: Experiment["method"], job: JobOptions): AsyncGenerator<Frame> {
    const { device, model, noise } = this;
    // A run's first step makes no forecast, so a later method is given an estimate that is a cycle on.
    const initial = this.cycle < 0 ? this.estimate : await forecast(device, model, this.estimate, 1, job);
    const run = await startRun(
      device,
      {
        model: this.ocean.model,
        climatology: this.ocean.climatology,
        method,
        initial,
        observations: { live: true, sites: 100 },
      },
      { ...job, cache: diskCache() },
    );
    try {
      for (;;) {
        const both = Float32Array.from([...this.truth, ...this.openLoop]);
        const later = this.cycle < 0 ? both : await forecast(device, model, both, 1, job);
        const [truth, openLoop] = [later.slice(0, model.size), later.slice(model.size)];
        const { spread } = await run.step(
          this.sites.all.map(({ x, y }) => ({
            x,
            y,
            value: truth[y * model.shape[1] + x] + noise * normal(),
            std: noise,
          })),
        );
        const estimate = await run.read("estimate");
        const leading = await this.leadingVectors(estimate, job);
        // Nothing is kept until the cycle is whole, so that a method which is replaced half way leaves no trace.
        Object.assign(this, { truth, openLoop, estimate, cycle: this.cycle + 1 });
        const errorOf = (state: Values): number =>
          rootMeanSquare(state.map((value, node) => value - truth[node]));
        const scores = {
          error: errorOf(estimate),
          openLoop: errorOf(openLoop),
          spread: spread.analysis,
          noise,
        };
        yield { cycle: this.cycle, truth, estimate, ...leading, used: run.observations().length, scores };
      }
    } finally {
      await run.dispose();
    }
  }

  /** Each cycle's vectors are a good start for the next one's, so one iteration keeps up with them. */
  private async leadingVectors(state: Values, job: JobOptions): Promise<Pick<Frame, "vectors" | "growths">> {
    const { device, model, vectors: start } = this;
    const { values, vectors: all } = await computeVectors(
      device,
      model,
      state,
      { kind: "singular", rank: VECTORS, norm: "energy", start, iterations: start ? 1 : 4, tolerance: 0 },
      { signal: job.signal },
    );
    this.vectors = all;
    const vectors = values.map((_, index) => {
      const first = index * model.size;
      const own = all.subarray(first, first + model.size);
      // A singular vector has no sign of its own, and would flicker.
      let overlap = 0;
      for (const [node, value] of own.entries()) overlap += value * (start?.[first + node] ?? 0);
      if (overlap < 0) own.set(own.map((value) => -value));
      return own;
    });
    return { vectors, growths: values };
  }
}

function rootMeanSquare(values: ArrayLike<number>): number {
  return Math.sqrt(Array.from(values).reduce((sum, value) => sum + value * value, 0) / values.length);
}

function normal(): number {
  return Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());
}
