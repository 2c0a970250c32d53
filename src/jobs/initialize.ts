import type { Device } from "../backend/backend.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { blowUpCheck, GIVEN_STATE_ADVICE, MEMBERS } from "../dynamics/forecaster.ts";
import { imbalanceMeter } from "../dynamics/imbalance.ts";
import type { InitializationPlan } from "../dynamics/initialization/contract.ts";
import {
  divergenceWarning,
  type InitializationSettings,
  initializer,
  planInitialization,
} from "../dynamics/initialization/initializer.ts";
import { cycleLength, type Model } from "../dynamics/model.ts";
import { countStates, readStates, warnOfHeldValues, writeStates } from "../dynamics/states.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { InputError } from "../support/errors.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { quote } from "../support/words.ts";

/** The options of `initialize`, besides those of any job. */
export interface InitializeOptions extends JobOptions {
  /**
   * For an incremental initialization: the forecast from which the states were analysed. It is one state, or one for
   * each of them.
   */
  readonly background?: ArrayLike<number>;
  /** The model's time at the states, in its own units. It matters only to a model that reads its clock. The default is 0. */
  readonly startTime?: number;
}

/** What `initialize` gives back. */
export interface Initialized {
  /** The initialized states, in the layout of those given. */
  readonly states: Values;
  /** The settings, with every default filled in. */
  readonly settings: Readonly<Record<string, unknown>>;
  /** The model's measure of fast waves, as a mean over the states. It is absent if the model defines none. */
  readonly imbalance?: {
    /** Its value in the states given. */
    readonly before: number;
    /** Its value in the initialized states. */
    readonly after: number;
  };
  /** For an iteration: BAL, the energy of the gravity waves' tendency, at its start and after each step. */
  readonly history?: readonly number[];
  /** For an iteration: the number of states in which it diverged. Each of those is left as its best iterate. */
  readonly diverged?: number;
}

/** The kinds that are incremental by definition, each with its counterpart that is not. */
const WHOLE_STATE_KINDS = new Map<unknown, string>([
  ["difference", "linear"],
  ["incremental", "machenhauer"],
]);

/** Without a background, a digital filter takes the whole state, unless it is told to be incremental. */
export function planForStates(model: Model, settings: unknown, hasBackground: boolean): InitializationPlan {
  const usual = planInitialization(model, settings);
  const isStated = (settings as { incremental?: boolean }).incremental !== undefined;
  if (usual.incremental === hasBackground) return usual;
  const whole = WHOLE_STATE_KINDS.get(usual.settings.filter);
  if (!isStated && !whole)
    return planInitialization(model, { ...(settings as object), incremental: hasBackground });
  throw new InputError(
    hasBackground
      ? "`background` is for an incremental initialization. Leave it out, or set initialization.incremental to true."
      : `An incremental initialization needs \`background\`, the forecast from which the state was analysed. Give that, or ${whole ? `use ${whole}` : "set initialization.incremental to false"} to take the whole state.`,
  );
}

/** Takes the fast waves out of one state, or of several given one after another. */
export async function initialize(
  device: Device,
  model: Model,
  states: ArrayLike<number>,
  settings: InitializationSettings,
  job: InitializeOptions = {},
): Promise<Initialized> {
  warnOfUnknownOptions("initialize", job, { background: true, startTime: true });
  const { background, startTime = 0 } = job;
  if (!Number.isFinite(startTime))
    throw new InputError(
      `\`startTime\` must be a finite number in the model's units of time, not ${quote(startTime)}.`,
    );
  const plan = planForStates(model, settings, background !== undefined);
  const members = countStates(model, states, "The state");
  const earlier = background && countStates(model, background, "The background");
  if (earlier && earlier !== 1 && earlier !== members)
    throw new InputError(
      `The background holds ${earlier} states, and there are ${members} to initialize. Give one, or one for each.`,
    );
  warnOfHeldValues(model, states, job);
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const ensemble = dynamics.states("ensemble", members);
    const { keep, apply } = initializer(scheduler, model, plan, ensemble);
    const measure = imbalanceMeter(dynamics, ensemble);
    const check = blowUpCheck(dynamics, ensemble, { ...MEMBERS, advice: GIVEN_STATE_ADVICE });
    await scheduler.prepare();
    if (background) {
      const repeated = Float64Array.from(states, (_, place) => background[place % background.length]);
      await writeStates(scheduler, ensemble, repeated);
      await keep();
    }
    await writeStates(scheduler, ensemble, states);
    const before = await measure?.later();
    job.signal?.throwIfAborted();
    const fetch = await apply(startTime / cycleLength(model));
    await check(0);
    const after = await measure?.later();
    const [result, convergence] = [await readStates(scheduler, ensemble), await fetch?.()];
    if (convergence && !Number.isFinite(convergence.history[0]))
      throw new InputError(
        "The state's tendency is not a finite number. Check that the state is in the model's units.",
      );
    if (convergence?.diverged)
      job.onWarning?.(
        divergenceWarning(members > 1 ? `${convergence.diverged} of the ${members} states` : "this state"),
      );
    return {
      states: result,
      settings: plan.settings,
      ...(before && after && { imbalance: { before: await before(), after: await after() } }),
      ...convergence,
    };
  });
}
