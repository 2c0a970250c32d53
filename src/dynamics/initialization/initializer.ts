/** Takes the fast waves out of an analysis, by a digital filter or through the model's normal modes. */
import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { recordCentring } from "../../linalg/reductions.ts";
import type { Later } from "../../scheduler/later.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { parseSettings, requireMapping } from "../../support/settings.ts";
import type { Model } from "../model.ts";
import type { Convergence, InitializationPlan } from "./contract.ts";
import { DIGITAL_FILTER, planDigitalFilter } from "./digital-filter.ts";
import { MODE_FILTERS, type NORMAL_MODES, planNormalModes } from "./normal-modes.ts";

/** The `initialization` section of an experiment: a digital filter, or a kind of normal-mode initialization. */
export type InitializationSettings = z.input<typeof DIGITAL_FILTER> | z.input<typeof NORMAL_MODES>;

const CHOICE = z.strictObject({
  filter: z.enum([...DIGITAL_FILTER.shape.filter.unwrap().options, ...MODE_FILTERS]).optional(),
});

export function isModeFilter(name: unknown): boolean {
  return MODE_FILTERS.some((own) => own === name);
}

export function planInitialization(model: Model, section: unknown): InitializationPlan {
  const { filter } = requireMapping(section, "initialization");
  parseSettings(CHOICE, { filter }, "initialization");
  return (isModeFilter(filter) ? planNormalModes : planDigitalFilter)(model, section);
}

/** `subject` says which iterations, as in "3 of the 20 states". */
export function divergenceWarning(subject: string): string {
  return (
    `The initialization's iteration diverged in ${subject}, and its best iterate was kept. ` +
    "Lower initialization.iterations or any initialization.verticalModes, or use a digital filter."
  );
}

export interface Initializer {
  /** Saves the states for the incremental form. Call it before the analysis. */
  keep(): Promise<void>;
  /**
   * Replaces the states by initialized ones, taking them to be valid at the end of `cycle`. If that is an iteration,
   * the function returned tells how it went.
   */
  apply(cycle: number): Promise<Later<Convergence> | undefined>;
}

/** Records the initialization of the states in `mean` or, if `anomalies` is given, of every member of an ensemble. */
export function initializer(
  scheduler: Scheduler,
  model: Model,
  plan: InitializationPlan,
  mean: Matrix,
  anomalies?: Matrix,
): Initializer {
  const { size } = model;
  const { columns } = anomalies ?? mean;
  const states = scheduler.matrix("initialization", size, columns);
  const filter = plan.record(scheduler, model, states);
  const take = scheduler.record("initialization", (pass) =>
    anomalies
      ? pass.assign(states, [mean, anomalies], (middle, anomaly) => middle.add(anomaly))
      : pass.copy(states, mean),
  );
  // The incremental form adds back what the filter would have taken from the background.
  const kept = plan.incremental ? scheduler.matrix("initialization", size, columns) : undefined;
  const keep = scheduler.record("initialization", (pass) => kept && pass.copy(kept, states));
  const recall = scheduler.record("initialization", (pass) => kept && pass.copy(states, kept));
  const subtract = scheduler.record(
    "initialization",
    (pass) => kept && pass.assign(kept, [kept, states], (whole, slow) => whole.sub(slow)),
  );
  const give = scheduler.record("initialization", (pass) => {
    if (kept) pass.assign(states, [states, kept], (slow, fast) => slow.add(fast));
    pass.copy(anomalies ?? mean, states);
    if (anomalies) recordCentring(pass, anomalies, mean);
  });
  return {
    async keep() {
      if (!kept) return;
      await take.run();
      await keep.run();
    },
    async apply(cycle) {
      let first: Later<Convergence> | undefined;
      if (kept) {
        await recall.run();
        await filter.run(cycle);
        first = await filter.convergence?.();
        await subtract.run();
      }
      await take.run();
      await filter.run(cycle);
      const last = await filter.convergence?.();
      await give.run();
      return (
        last &&
        (async () => {
          const [background, own] = [await first?.(), await last()];
          return { ...own, diverged: Math.max(own.diverged, background?.diverged ?? 0) };
        })
      );
    },
  };
}
