/**
 * Gives a twin experiment's instruments in each cycle. It computes the truth's singular vectors if the
 * network is targeted or its visibility is scored.
 */

import type { Matrix } from "../backend/matrix.ts";
import type { TwinExperiment } from "../config/config.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { fieldAt, isFree } from "../dynamics/model.ts";
import type { HostMatrix } from "../linalg/host.ts";
import type { Resumable } from "../methods/core/filter.ts";
import { greedyDesigner } from "../networks/greedy-design.ts";
import { isDesigned } from "../networks/network-settings.ts";
import { observableIn, type Selection } from "../networks/observable.ts";
import type { Instrument } from "../networks/observing.ts";
import { growingDirections, siteChooser, visibilityMeter } from "../networks/targeting.ts";
import { valueFor } from "../observations/per-kind.ts";
import { range, sum } from "../support/arrays.ts";
import type { JobOptions } from "../support/progress.ts";

export interface TwinNetwork {
  readonly state: Resumable;
  /**
   * Places the network, given the climatology's `snapshots`. It may overwrite the truth, so set the truth
   * afterwards.
   */
  start(snapshots: readonly ArrayLike<number>[], job: JobOptions): Promise<void>;
  /**
   * Returns the cycle's instruments, and their visibility if that is scored, for the current truth.
   * `isActive` says whether the cycle is observed.
   */
  at(
    cycle: number,
    isActive: boolean,
  ): Promise<{ instruments: readonly Instrument[]; visibility?: number | null }>;
  /** Returns the instruments of the present cycle again, with no work on the device. */
  instruments(cycle: number): readonly Instrument[];
}

/** A fixed targeted network is chosen to suit this many states of the climatology at once. */
const TARGETED_STATES = 8;

/**
 * Creates a twin experiment's network. The singular vectors are those of the truth, since no observation may
 * depend on the method. `climate` holds each element's climatological standard deviation.
 */
export function twinNetwork(
  dynamics: Dynamics,
  { observations, seed, climatology }: TwinExperiment,
  truth: Matrix,
  climate: Matrix,
): TwinNetwork {
  const { scheduler, model } = dynamics;
  const { settings, capacity } = observations;
  const { directions, std, relativeStd = 0, visibility } = settings;
  const isTargeted = settings.network === "targeted";
  const isMoving = isTargeted && settings.moving;
  const growing = directions ? growingDirections(dynamics, truth, directions) : undefined;
  const measure =
    growing && visibility ? visibilityMeter(dynamics, truth, growing.basis, capacity) : undefined;
  const kept =
    growing && isTargeted && !isMoving
      ? range(TARGETED_STATES).map(() => dynamics.states("vectors", directions))
      : [];
  const keep = kept.map((basis) => scheduler.copying(basis, growing?.basis as Matrix));
  const errors = isDesigned(settings) ? dynamics.states("states") : undefined;
  const choose =
    isTargeted && errors && growing && siteChooser(dynamics, isMoving ? [growing.basis] : kept, errors);
  const design =
    settings.network === "greedy" &&
    errors &&
    greedyDesigner(dynamics, settings, climatology.snapshots, errors);

  let [chosen, hasBasis, typicalError]: [readonly number[], boolean, number] = [[], false, 0];
  let network: (cycle: number) => readonly Instrument[];
  const deploy = async (): Promise<void> => {
    const deviations = await scheduler.read(climate);
    network = observations.deploy(seed, deviations, () => chosen);
    if (!growing && !design) return;
    const own = Float64Array.from(deviations, (deviation, element) =>
      isFree(model, element)
        ? (valueFor(std, { variable: fieldAt(model, element).name }) ?? relativeStd * deviation)
        : 0,
    );
    typicalError = Math.sqrt(sum(own.map((error) => error ** 2)) / model.degreesOfFreedom);
    if (!errors) return;
    // A design never chooses an element whose error is 0.
    const isObservable = observableIn(model, settings as Selection);
    await scheduler.write(
      errors,
      own.map((error, element) => (isObservable(element) ? error : 0)),
    );
  };
  return {
    state: {
      matrices: growing ? { growingDirections: growing.basis } : {},
      save: () => (growing || design ? { chosen, hasBasis } : null),
      async restore(saved: { chosen: number[]; hasBasis: boolean } | null) {
        if (saved) ({ chosen, hasBasis } = saved);
        await deploy();
      },
    },
    async start(snapshots, job) {
      await deploy();
      if (design) chosen = await design(snapshots, job);
      if (!growing || !choose || isMoving) return;
      const growths: HostMatrix[] = [];
      for (const [index, pass] of keep.entries()) {
        job.signal?.throwIfAborted();
        await scheduler.write(truth, snapshots[Math.floor((index * snapshots.length) / keep.length)]);
        growths.push(await growing.find(0, true));
        await pass.run();
      }
      chosen = await choose(capacity.sites, growths, typicalError);
    },
    instruments: (cycle) => network(cycle),
    async at(cycle, isActive) {
      // A moving network needs sites even before its first observed cycle, because every cycle's scores state
      // the network's error.
      const isDue = (isActive || (isMoving && chosen.length === 0)) && (isMoving || measure);
      const growth = isDue ? await growing?.find(cycle, !hasBasis) : undefined;
      hasBasis ||= growth !== undefined;
      if (growth && isMoving && choose) chosen = await choose(capacity.sites, [growth], typicalError);
      const instruments = network(cycle);
      return {
        instruments,
        ...(measure && {
          visibility: growth && isActive ? await measure(instruments, growth, typicalError) : null,
        }),
      };
    },
  };
}
