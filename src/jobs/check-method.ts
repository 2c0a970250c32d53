/** Checks that a method keeps the contract on which restart, live runs, scores and reports rely. */
import type { Device } from "../backend/backend.ts";
import { type Experiment, resolveExperiment } from "../config/config.ts";
import { Cycling } from "../driver/cycling.ts";
import { freeIndices } from "../dynamics/model.ts";
import type { Cache } from "../io/cache.ts";
import { elementSite } from "../observations/interpolation.ts";
import { modelLayout } from "../observations/layout.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { sum } from "../support/arrays.ts";
import { InputError, messageOf, RunError } from "../support/errors.ts";

/** The outcome of `checkMethod`. */
export interface Conformance {
  /** Whether every check passed. */
  readonly passed: boolean;
  /** Each check says what must hold, and gives a `fault` if it did not. */
  readonly checks: readonly { readonly rule: string; readonly fault?: string }[];
}

const RING = {
  cycles: 6,
  burnIn: 0,
  model: { name: "lorenz96", size: 12 },
  modelError: 0.05,
  initialError: 1,
  climatology: { spinUp: 2, snapshots: 20, spacing: 0.1 },
  observations: { network: "scattered", sites: 9, moving: true, missing: 0.2, std: 0.5 },
} as const;

/** Runs a twin from its start, or from a snapshot, with its arrays sized for `room` times its observations. */
type Trial = <Result>(
  use: (run: Cycling) => Promise<Result>,
  options?: { isStarted?: boolean; room?: number },
) => Promise<Result>;

/** Each check returns what went wrong, if anything did. */
const CHECKS: Readonly<Record<string, (trial: Trial) => Promise<string | false | undefined>>> = {
  "An analysis moves the estimate towards its observations": (trial) =>
    trial(async (run) => {
      const changes = (await finish(run)).scores.flatMap(({ innovations }) =>
        innovations ? innovations.analysis.rms - innovations.forecast.rms : [],
      );
      return (
        !(sum(changes) < 0) &&
        "The residuals after the analyses are no smaller than the innovations before them."
      );
    }),

  "A cycle with no observations leaves the forecast alone": (trial) =>
    trial(async ({ filter, scheduler }) => {
      await filter.analyse([], { cycle: 0, isLast: false });
      await filter.forecast(1);
      const before = await scheduler.read(filter.mean);
      const { changed } = await filter.analyse([], { cycle: 1, isLast: false });
      return (
        (changed || !isSame(before, await scheduler.read(filter.mean))) &&
        "Return unchanged() at once if there are no observations."
      );
    }),

  "The predictions and the variances describe the same estimate": (trial) =>
    trial(async (run) => {
      const { filter, scheduler, experiment } = run;
      const readVariances = filter.varianceField();
      await run.step();
      const elements = freeIndices(experiment.model).slice(0, Math.min(8, experiment.capacity.sites));
      const { values, variances } = await filter.predict(
        elements.map((element) => elementSite(modelLayout(experiment.model), element)),
      );
      const [mean, field, total] = [
        await scheduler.read(filter.mean),
        await readVariances(),
        await filter.totalVariance(),
      ];
      if (
        !isClose(
          values,
          elements.map((element) => mean[element]),
        )
      )
        return "predict() at a node does not give the mean there.";
      if (
        !isClose(
          variances,
          elements.map((element) => field[element]),
        )
      )
        return "predict() at a node does not give the variance that varianceField() has there.";
      return !isClose([total], [sum(field)]) && "totalVariance() is not the sum of varianceField().";
    }),

  "The same seed gives the same bits": async (trial) =>
    !isSame(await trial(finish), await trial(finish)) &&
    "Two runs differ. Draw random numbers from randomizer(), and keep no state outside create().",

  "Asking about the estimate does not change the run": async (trial) => {
    const curious = await trial((run) =>
      finish(run, async () => {
        await run.filter.report({ cycle: run.cycle });
        await run.filter.predict(run.used);
        await run.filter.totalVariance();
      }),
    );
    return (
      !isSame(curious, await trial(finish)) && "report(), predict() or totalVariance() changes the filter."
    );
  },

  "A restart gives the bits of an unbroken run": async (trial) => {
    const { unbroken, resumed } = await resume(trial, 1);
    return (
      !isSame(unbroken, resumed) &&
      "Something that the filter carries from cycle to cycle is in neither state.matrices nor state.save()."
    );
  },

  "A run can move to arrays for more observations, as a live one does": async (trial) => {
    const { unbroken, resumed } = await resume(trial, 2);
    return (
      !isClose(resumed.estimate, unbroken.estimate) &&
      "The estimate depends on mostObservations, or on state that is not saved."
    );
  },

  "Nothing is declared once the run has begun": (trial) =>
    trial(async (run) => {
      const declared = run.scheduler.declarations;
      await finish(run);
      return (
        run.scheduler.declarations > declared &&
        "Make every matrix and pass in create(), or a long run will use up the memory."
      );
    }),
};

/**
 * Runs a method through a few cycles of a small twin experiment, several times, and says which rules it breaks.
 * `method` is a config's section, such as `{ definition, members: 10 }`. The twin is Lorenz-96 with 12 variables,
 * and `changes` replaces any of its settings. The checks cannot tell whether the method is the one that was meant.
 */
export async function checkMethod(
  device: Device,
  method: NonNullable<Experiment["method"]>,
  changes: Partial<Omit<Experiment, "method">> = {},
): Promise<Conformance> {
  const experiment = resolveExperiment({ ...RING, ...changes, method });
  const entries = new Map<string, Uint8Array>();
  const cache: Cache = {
    get: async (key) => entries.get(key),
    set: async (key, bytes) => void entries.set(key, bytes),
  };
  const trial: Trial = (use, { isStarted = true, room = 1 } = {}) =>
    withScheduler(device, async (scheduler) => {
      const { sites, readings, terms } = experiment.capacity;
      const capacity = {
        ...experiment.capacity,
        sites: room * sites,
        readings: room * readings,
        terms: room * terms,
      };
      const run = new Cycling(scheduler, { ...experiment, capacity });
      await run.prepare({});
      if (isStarted) await run.start(cache, {});
      return use(run);
    });
  const checks: Conformance["checks"][number][] = [];
  for (const [rule, check] of Object.entries(CHECKS)) {
    const fault = await check(trial).catch((error) => {
      if (error instanceof InputError || error instanceof RunError) return messageOf(error);
      throw error;
    });
    checks.push(fault ? { rule, fault } : { rule });
  }
  return { passed: checks.every(({ fault }) => !fault), checks };
}

interface Ending {
  readonly scores: Awaited<ReturnType<Cycling["step"]>>[];
  readonly estimate: number[];
}

async function finish(run: Cycling, between?: () => Promise<void>): Promise<Ending> {
  const scores: Ending["scores"] = [];
  while (run.cycle < run.experiment.cycles) {
    scores.push(await run.step());
    await between?.();
  }
  return { scores, estimate: Array.from(await run.scheduler.read(run.filter.mean)) };
}

async function resume(trial: Trial, room: number): Promise<{ unbroken: Ending; resumed: Ending }> {
  const { snapshot, unbroken } = await trial(async (run) => {
    while (run.cycle < run.experiment.cycles / 2 - 1) await run.step();
    const taken = await run.snapshot();
    // What is saved must survive JSON.
    return {
      snapshot: { ...taken, rest: JSON.parse(JSON.stringify(taken.rest)) },
      unbroken: await finish(run),
    };
  });
  return {
    unbroken,
    resumed: await trial((run) => run.restore(snapshot).then(() => finish(run)), { isStarted: false, room }),
  };
}

function isSame(left: unknown, right: unknown): boolean {
  return JSON.stringify(left) === JSON.stringify(right);
}

/** The limit is far above rounding, and far below what a wrong formula gives. */
function isClose(found: readonly number[], expected: readonly number[]): boolean {
  const gap = sum(expected.map((value, index) => (found[index] - value) ** 2));
  return gap <= 1e-6 * sum(expected.map((value) => value ** 2));
}
