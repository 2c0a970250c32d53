/** The window of the iterative smoother: the ensemble at its start, and forecasts of iterates through it. */

import type { Matrix } from "../../backend/matrix.ts";
import { forecaster, MEMBERS, type Subject } from "../../dynamics/forecaster.ts";
import { initializer } from "../../dynamics/initialization/initializer.ts";
import { upload } from "../../linalg/exchange.ts";
import { HostMatrix, times } from "../../linalg/host.ts";
import { RandomStream } from "../../linalg/random.ts";
import { recordCentring, recordMean } from "../../linalg/reductions.ts";
import type { Site } from "../../observations/observations.ts";
import { type EnsemblePrediction, predictFromReadings } from "../../observations/observer.ts";
import { timedReader } from "../../observations/timed-reader.ts";
import { range } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { FixedLagSmoother, Resumable } from "../core/filter.ts";
import { onWholeMembers } from "./gauss-newton.ts";

interface Ensemble {
  readonly mean: Matrix;
  readonly anomalies: Matrix;
}

/** An analysis at which an interval of the window begins. */
interface Anchor {
  readonly cycle: number;
  /**
   * With model error: how the later analyses have mixed the noise that the members gained in the interval. The noise
   * itself can be drawn again from the seed, so the window stores none of it.
   */
  noiseMixing?: number[][];
}

export interface SlidingWindow {
  readonly smoother: FixedLagSmoother;
  readonly state: Resumable;
  /** Call this just before the present ensemble is forecast to `cycle`. */
  beforeForecast(cycle: number): Promise<void>;
  /** Call this before the first iteration of an analysis, which overwrites the present ensemble. */
  open(cycle: number): Promise<void>;
  /** Forecasts an iterate from the window's start to `cycle`, and predicts each site at its own time. */
  predict(mixing: HostMatrix, cycle: number, sites: readonly Site[]): Promise<EnsemblePrediction>;
  /** Takes an iterate as the analysis, slides the window on, and forecasts the present ensemble from its start. */
  accept(mixing: HostMatrix, cycle: number, inflation: number): Promise<void>;
}

const ITERATE: Subject = {
  ...MEMBERS,
  advice: "If the truth is stable, an iteration overshot: lower method.lag, or raise method.members.",
};

/** The window spans the last `lag` intervals between analyses, however many cycles each of them has. */
export function slidingWindow(context: FilterContext, present: Ensemble, lag: number): SlidingWindow {
  const { dynamics, capacity, modelError, seed, initialization } = context;
  const { scheduler, model } = dynamics;
  const members = present.anomalies;
  const count = members.columns;
  const start: Ensemble = { mean: dynamics.states("states"), anomalies: dynamics.states("ensemble", count) };
  const takePresent = scheduler.record("copy", (pass) => {
    pass.copy(start.mean, present.mean);
    pass.copy(start.anomalies, members);
  });
  const launch = upload(scheduler, "update", count, count, (pass, mixing) => {
    pass.multiply(members, start.anomalies, mixing);
    pass.assign(members, [members, start.mean], (anomaly, middle) => anomaly.add(middle));
  });
  // The anomalies are mixed apart from the mean, so that they keep their digits where the mean dwarfs them.
  const update = upload(scheduler, "update", count, count, (pass, mixing) =>
    pass.withScratch(model.size, 1, (increment) => {
      pass.multiply(start.anomalies, start.anomalies, mixing);
      recordCentring(pass, start.anomalies, increment);
      pass.assign(start.mean, [start.mean, increment], (value, change) => value.add(change));
    }),
  );
  const restart = upload(scheduler, "update", 1, 1, (pass, factor) => {
    pass.assign(start.anomalies, [start.anomalies, factor], (anomaly, own) => anomaly.mul(own));
    pass.assign(members, [start.anomalies, start.mean], (anomaly, middle) => anomaly.add(middle));
  });
  const moveStart = scheduler.record("centring", (pass) => {
    pass.copy(start.anomalies, members);
    recordCentring(pass, start.anomalies, start.mean);
  });
  const takeStart = scheduler.record("copy", (pass) => {
    pass.copy(present.mean, start.mean);
    pass.copy(members, start.anomalies);
  });
  const separate = scheduler.record("centring", (pass) => recordCentring(pass, members, present.mean));
  const advance = forecaster(dynamics, members, ITERATE);
  const reader = timedReader(dynamics, capacity, members, ITERATE);
  const means = range(lag).map(() => dynamics.states("states"));
  const keepPresentMean = means.map((past) => scheduler.copying(past, present.mean).run);
  const keepMembersMean = means.map(
    (past) => scheduler.record("centring", (pass) => recordMean(pass, past, members)).run,
  );
  const noise = modelError > 0 ? dynamics.states("ensemble", count) : undefined;
  const drawNoise = noise && context.errors.overCycle(noise, new RandomStream(seed, "ensembleModelError"));
  const addNoise =
    noise &&
    upload(scheduler, "noise", count, count, (pass, mixing) => {
      pass.multiplyAdd(members, noise, mixing);
      pass.clear(noise);
    });
  // With a lag of 1 the next window starts from the present ensemble, which the driver initializes.
  const balance =
    lag > 1
      ? initialization && initializer(scheduler, model, initialization, start.mean, start.anomalies)
      : undefined;

  let anchors: Anchor[] = [{ cycle: 0 }];
  const noiseMixings = (mixing: HostMatrix): HostMatrix[] =>
    noise
      ? anchors.map(({ noiseMixing }) =>
          noiseMixing ? times(new HostMatrix(noiseMixing), onWholeMembers(mixing)) : onWholeMembers(mixing),
        )
      : [];
  const step = async (cycle: number, mixings: readonly HostMatrix[]): Promise<void> => {
    await advance(cycle);
    await drawNoise?.(cycle, modelError);
    await addNoise?.(mixings[anchors.findLastIndex((anchor) => anchor.cycle < cycle)]);
  };

  return {
    smoother: { kind: "fixed-lag", lag, means },
    state: {
      matrices: {
        startMean: start.mean,
        startAnomalies: start.anomalies,
        ...Object.fromEntries(means.map((past, slot) => [`pastMean${slot}`, past])),
      },
      save: () => anchors,
      restore(saved) {
        anchors = saved as Anchor[];
      },
    },
    async beforeForecast(cycle) {
      if (anchors[0].cycle === cycle - 1) await takePresent.run();
      await keepPresentMean[(cycle - 1) % lag]();
    },
    async open(cycle) {
      if (cycle === 0) await takePresent.run();
    },
    async predict(mixing, cycle, sites) {
      const mixings = noiseMixings(mixing);
      await launch(mixing);
      for (let next = anchors[0].cycle + 1; next <= cycle; next++) {
        if (next === cycle) await reader.keep();
        await step(next, mixings);
      }
      return predictFromReadings(sites, count, await (await reader.read(cycle, sites))());
    },
    async accept(mixing, cycle, inflation) {
      const [first, mixings] = [anchors[0].cycle, noiseMixings(mixing)];
      const closed = anchors
        .map((anchor, index) => ({ ...anchor, noiseMixing: mixings[index]?.to2DArray() }))
        .filter((anchor) => anchor.cycle < cycle);
      const kept = [...closed, { cycle }].slice(-lag);
      const next = kept[0].cycle;
      await balance?.keep();
      await update(mixing);
      if (cycle > first) await balance?.apply(first);
      await restart(HostMatrix.columnVector([next === first ? inflation : 1]));
      for (let reached = first; reached < cycle; reached++) {
        if (reached >= cycle - lag) await keepMembersMean[reached % lag]();
        await step(reached + 1, mixings);
        if (reached + 1 !== next) continue;
        await moveStart.run();
        await restart(HostMatrix.columnVector([inflation]));
      }
      await (next === cycle ? takeStart : separate).run();
      anchors = kept;
    },
  };
}
