/**
 * Runs a model's tangent and adjoint on a coarser grid. Vectors are truncated spectrally on the way to that
 * grid, and interpolated on the way back.
 */

import type { Matrix } from "../backend/matrix.ts";
import { type LineStep, recordLineSteps } from "../scheduler/lines.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { type LineMap, LONGEST_DENSE_LINE, transposeMap } from "../stencil/line-maps.ts";
import { remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Dynamics } from "./dynamics.ts";
import { blowUpCheck, type Subject } from "./forecaster.ts";
import { cycleLength, type Model, partsOf, requireSheets } from "./model.ts";
import type { LinearMap } from "./norm.ts";
import type { AdjointPropagator } from "./propagator.ts";
import { spectralMap } from "./resampling.ts";
import { Trajectory } from "./trajectory.ts";

/**
 * Throws unless `coarse` is the same model as `fine` on a grid that is no finer. `setting` names the coarse
 * model in messages.
 */
export function checkCoarseModel(fine: Model, coarse: Model, setting: string): void {
  const [large, small] = [partsOf(fine).grid, partsOf(coarse).grid];
  const axes = (["x", "y"] as const).map((name) => [large[name], small[name]]);
  // A model that states no spacing has a spacing of 1, so the domains are compared only if one has another
  // value.
  const [ownSpacing, otherSpacing] = [partsOf(fine).spacing, partsOf(coarse).spacing];
  for (const model of [fine, coarse]) requireSheets(model, setting, "Leave it out.");
  const levelsOf = (model: Model): string =>
    partsOf(model)
      .state.map(({ grid }) => grid.z?.size)
      .join();
  const faults: [boolean, string][] = [
    [
      [fine, coarse].some((model) => partsOf(model).state.some(({ mask }) => mask)),
      "cannot truncate a field that has a coast",
    ],
    [fine.fields.join() !== coarse.fields.join(), "has other fields than the model"],
    [levelsOf(fine) !== levelsOf(coarse), "has other levels than the model"],
    [axes.some(([own, other]) => own.periodic !== other.periodic), "has other edges than the model"],
    [axes.some(([own, other]) => other.size > own.size), "has a finer grid than the model"],
    [
      axes.some(([own, other]) => other.size < own.size && own.size > LONGEST_DENSE_LINE),
      `coarsens an axis of more than ${LONGEST_DENSE_LINE} nodes`,
    ],
    [
      (ownSpacing !== 1 || otherSpacing !== 1) &&
        axes.some(
          ([own, other]) =>
            own.size > 1 && Math.abs(own.size * ownSpacing - other.size * otherSpacing) > otherSpacing,
        ),
      `covers another domain than the model, with nodes ${otherSpacing} apart: set its spacing or width too`,
    ],
    [
      Math.abs(cycleLength(coarse) / cycleLength(fine) - 1) > 1e-6,
      `has a cycle of ${cycleLength(coarse)}, and the model one of ${cycleLength(fine)}`,
    ],
  ];
  const fault = faults.find(([isSo]) => isSo);
  if (fault)
    throw new InputError(
      `${setting} ${fault[1]}. It must be the same model over the same domain and cycle, with fewer nodes.`,
    );
}

/**
 * Returns a propagator that forecasts with the fine model, and takes its tangent and adjoint from the coarse
 * model. The coarse model is linearized about its own forecast of the truncated state.
 */
export function coarsePropagator(
  fine: Dynamics,
  coarse: Dynamics,
  state: Matrix,
  subject: Subject,
  budget: number,
): AdjointPropagator {
  const { scheduler } = fine;
  const [restrict, prolong] = scheduler.constant(coarse, () => [
    resampling(fine, coarse),
    resampling(coarse, fine),
  ]);
  const [end, truncated] = [fine.states("states"), coarse.states("states")];
  const trajectory = new Trajectory(coarse, truncated, subject, budget);
  const forecast = scheduler.record("forecast", (pass) => {
    fine.recordForecast(pass, end, state);
    restrict.apply(pass, truncated, state);
  });
  const check = blowUpCheck(fine, end, subject);
  const between =
    (first: LinearMap, kind: "recordTangent" | "recordAdjoint", last: LinearMap): LinearMap =>
    (pass, target, source) =>
      pass.withScratch(coarse.model.size, source.columns, (small) => {
        first(pass, small, source);
        trajectory[kind](pass, small, small);
        last(pass, target, small);
      });
  return {
    end,
    async linearize(cycle) {
      await fine.setCycle(cycle);
      await forecast.run();
      await check(cycle);
      await trajectory.linearize(cycle);
    },
    recordTangent: between(restrict.apply, "recordTangent", prolong.apply),
    recordAdjoint: between(prolong.adjoint, "recordAdjoint", restrict.adjoint),
  };
}

function resampling(from: Dynamics, to: Dynamics): { apply: LinearMap; adjoint: LinearMap } {
  const maps = new Map<string, LineMap>();
  const steps = partsOf(from.model).state.map(({ bounds }) =>
    (["x", "y"] as const).flatMap((name): LineStep[] => {
      const [source, target] = [from.grid[name], to.grid[name]];
      if (source.size === target.size) return [];
      const isHeld = bounds[name][0] > 0 && bounds[name][1] < source.size - 1;
      const map = remember(maps, `${name}${isHeld}`, () => spectralMap(source, target.size, isHeld));
      return [{ map, inner: name === "x" ? 1 : to.grid.x.size }];
    }),
  );
  const eachField = (pass: Recorder, targets: Matrix[], sources: Matrix[], all: LineStep[][]): void => {
    for (const [index, own] of all.entries()) recordLineSteps(pass, targets[index], sources[index], own);
  };
  const transposed = steps.map((own) =>
    own.map(({ map, inner }) => ({ map: transposeMap(map), inner })).reverse(),
  );
  return {
    apply: (pass, target, source) => eachField(pass, to.fieldsOf(target), from.fieldsOf(source), steps),
    adjoint: (pass, target, source) =>
      eachField(pass, from.fieldsOf(target), to.fieldsOf(source), transposed),
  };
}
