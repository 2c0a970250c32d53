/**
 * Sets the starting truth and first estimate of a twin experiment, and computes the climatology that they
 * come from.
 */
import type { Matrix } from "../backend/matrix.ts";
import type { TwinExperiment } from "../config/config.ts";
import type { Errors } from "../covariances/errors.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { type Model, partsOf } from "../dynamics/model.ts";
import type { Cache } from "../io/cache.ts";
import { RandomStream } from "../linalg/random.ts";
import type { Prior } from "../methods/core/context.ts";
import { range, sum } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { createClimatology } from "./climatology.ts";
import { freeRun, initialState, randomState } from "./free-run.ts";
import { longClimatology } from "./long-climatology.ts";
import { whiteBesideSample } from "./world.ts";

/**
 * The number of states from which a truth can start. The free run reaches them after its last snapshot, so no
 * prior is made from a sample that holds its truth.
 */
const TRUTH_STARTS = 16;

/** The time between those starting states, in multiples of the time between snapshots. */
const START_SPACING = 3;

/**
 * The seed moves the truth's start toward another starting state, by a random share with this standard
 * deviation, so that no two seeds share a truth.
 */
const NUDGE = 1e-3;
/** The nudged truth then runs for this many snapshot spacings before cycle 0, so that the nudge can grow. */
const LEAD_SPACINGS = 8;

/** How far a twin experiment runs beyond its snapshots before its first cycle, in snapshot spacings. */
export const LEAD_IN_SPACINGS = TRUTH_STARTS * START_SPACING + LEAD_SPACINGS;

export interface TwinStart {
  readonly prior: Prior;
  /** Each element's climatological deviation, or zeros if nothing needs them. */
  readonly climate: Matrix;
  /** Computes the climatology and returns its snapshots, or an empty list if nothing needs them. */
  survey(cache: Cache | undefined, job: JobOptions): Promise<Values[]>;
  /** Sets the truth and the prior. Call it after `survey`. */
  place(job: JobOptions): Promise<void>;
}

/**
 * Whether the truth's model says where it starts, and says something else than the model does. It then cannot
 * start from the model's states: a parameter that is carried as a field would keep the model's value.
 */
function startsApart(truth: Model, model: Model): boolean {
  if (truth === model) return false;
  if (partsOf(truth).randomState || truth.size !== model.size) return true;
  if (!partsOf(truth).statesInitial) return false;
  if (partsOf(model).randomState) return true;
  const usual = initialState(model);
  return initialState(truth).some((value, element) => value !== usual[element]);
}

export function twinStart(
  dynamics: Dynamics,
  truthDynamics: Dynamics,
  errors: Errors,
  experiment: TwinExperiment,
  wholeTruth: Matrix,
  leadIn: (cycle: number) => Promise<void>,
): TwinStart {
  const { scheduler, model } = dynamics;
  const {
    seed,
    initialError,
    relativeInitialError: share,
    truthStart = "attractor",
    observations,
    method,
  } = experiment;
  const { spinUp, snapshots, spacing } = experiment.climatology;
  const truth = wholeTruth.slice(0, model.size);
  const isMapped = wholeTruth.rows > model.size;
  const isRandom = partsOf(model).randomState !== undefined;
  const origin = startsApart(truthDynamics.model, model) ? truthDynamics.model : model;
  const isSpunUp = truthStart === "attractor" && !partsOf(origin).randomState;
  const runTruthFreely = isSpunUp && origin !== model ? freeRun(truthDynamics) : undefined;
  const isSurveyed =
    (isSpunUp && origin === model) ||
    initialError === undefined ||
    observations.needsClimatology ||
    method.needsClimatology;
  const runFreely = isSurveyed ? freeRun(dynamics) : undefined;
  const climatology = runFreely && createClimatology(dynamics, snapshots);
  const longer = longClimatology(dynamics, experiment);
  const mean = dynamics.states("states");
  const confine = scheduler.record("copy", (pass) => {
    pass.assign(wholeTruth, [wholeTruth, truthDynamics.support], (value, free) => value.mul(free));
    pass.assign(mean, [mean, dynamics.support], (value, free) => value.mul(free));
  });
  // The change to the stepped variables and back applies the map, with no step between.
  const applyMap = scheduler.record("copy", (pass) => {
    if (!isMapped) return;
    const [fields, { chain }] = [truthDynamics.fieldsOf(wholeTruth), truthDynamics];
    const legs = [chain[0], chain[chain.length - 1]].map(({ link }) => ({ graph: link.forward }));
    truthDynamics.recordIntegration(pass, fields, fields, legs);
  });
  const copyTruth = scheduler.copying(mean, truth);
  const nearRoot = share && climatology ? dynamics.states("climatology", snapshots) : undefined;
  const drawNear = scheduler.record("copy", (pass) => {
    if (!share || !climatology || !nearRoot) return;
    pass.assign(mean, [mean, truth], (far, own) => own.add(far.sub(own).mul(share)));
    pass.assign(nearRoot, [climatology.root], (column) => column.mul(share));
  });
  const addInitialError = initialError
    ? errors.atOnce(truthStart === "drawn" ? truth : mean, new RandomStream(seed, "startError"))
    : undefined;
  const choices = new RandomStream(seed, "startChoice");

  let white = initialError ?? 0;
  let [states, starts]: Values[][] = [[], []];
  const split = (all: Values, size = model.size): Values[] =>
    range(all.length / size).map((index) => all.subarray(index * size, (index + 1) * size));
  const placeOnAttractor = async (job: JobOptions): Promise<void> => {
    // Consecutive seeds take consecutive starts, so that a few seeds are as independent as can be.
    const [base, other] = [seed, seed + TRUTH_STARTS / 2].map((index) => starts[index % TRUTH_STARTS]);
    const nudge = NUDGE * choices.gaussian(0, 0);
    await scheduler.write(
      wholeTruth,
      base.map((value, index) => value + nudge * (other[index] - value)),
    );
    for (let cycle = 1; cycle <= LEAD_SPACINGS * spacing; cycle++) {
      job.signal?.throwIfAborted();
      await leadIn(cycle);
    }
  };
  const unrelatedState = async (): Promise<ArrayLike<number>> => {
    const sample = states.slice(0, snapshots);
    if (isRandom)
      return Float64Array.from(
        sample[0],
        (_, element) => sum(sample.map((state) => state[element])) / snapshots,
      );
    // A flow can come back close to where it has been, and such a start would flatter the filter.
    const now = await scheduler.read(truth);
    const distances = sample.map((state) => sum(state.map((value, element) => (value - now[element]) ** 2)));
    const farthest = range(snapshots).sort((left, right) => distances[right] - distances[left]);
    return sample[farthest[choices.below(Math.ceil(snapshots / 2), 1)]];
  };

  return {
    prior: {
      mean,
      root: initialError === undefined ? (nearRoot ?? climatology?.root) : undefined,
      whiteDeviation: () => white,
      climatology: longer ?? climatology,
    },
    climate: climatology?.deviations ?? dynamics.states("climatology"),
    async survey(cache, job) {
      const sampleStops = range(snapshots).map((index) => spinUp + (index + 1) * spacing);
      const startStops = range(TRUTH_STARTS).map(
        (index) => sampleStops[snapshots - 1] + (index + 1) * START_SPACING * spacing,
      );
      if (runTruthFreely) starts = split(await runTruthFreely(startStops, cache, job), wholeTruth.rows);
      if (!runFreely || !climatology) return [];
      const all = await runFreely([...sampleStops, ...startStops], cache, job);
      states = split(all);
      if (!runTruthFreely) starts = states.slice(snapshots);
      const climate = await climatology.compute(all.subarray(0, snapshots * model.size));
      white = initialError ?? (share ?? 1) * whiteBesideSample(experiment, snapshots, climate);
      await longer?.fill(cache, job);
      return states.slice(0, snapshots);
    },
    async place(job) {
      if (isSpunUp) await placeOnAttractor(job);
      else if (truthStart === "attractor") await scheduler.write(wholeTruth, randomState(origin, choices, 2));
      else
        await scheduler.write(
          wholeTruth,
          initialState(isMapped || partsOf(origin).statesInitial ? origin : model),
        );
      if (!isSpunUp) await applyMap.run();
      if (initialError === undefined) await scheduler.write(mean, await unrelatedState());
      else if (truthStart === "drawn") await scheduler.write(mean, initialState(model));
      else await copyTruth.run();
      await drawNear.run();
      await confine.run();
      await addInitialError?.(0, initialError ?? 0);
      [states, starts] = [[], []];
    },
  };
}
