import type { Matrix } from "../../backend/matrix.ts";
import { correlationFunction } from "../../covariances/correlation.ts";
import { dot, tabulate } from "../../linalg/host.ts";
import { recordRowSquares } from "../../linalg/reductions.ts";
import { modelLayout, spaceOf } from "../../observations/layout.ts";
import { linearizeObservation } from "../../observations/linearized.ts";
import { Observer } from "../../observations/observer.ts";
import { chordBetween } from "../../observations/spatial-index.ts";
import { climatologyRoot } from "../background/static-background.ts";
import type { FilterContext } from "../core/context.ts";
import { ETKF } from "../ensemble/etkf.ts";
import { ensembleUpdate, updateContextOf } from "../ensemble/update.ts";
import type { StaticAnalysis } from "./cycle.ts";
import type { Innovations } from "./leave-one-out.ts";

/**
 * Optimal interpolation with the climatology's covariance. The covariance's root is treated as an ensemble
 * that is never forecast, so the ETKF's analysis gives the mean and the variances. With a radius, the LETKF's
 * analysis gives them node by node.
 */
export function sampledInterpolation(
  context: FilterContext,
  { rank, scale, radius }: { rank: number; scale: number; radius?: number },
  mean: Matrix,
  variances: Matrix,
): StaticAnalysis {
  const { dynamics, capacity } = context;
  const { scheduler, model } = dynamics;
  const layout = modelLayout(model);
  const space = spaceOf(layout.variables[0]);
  const taper = correlationFunction(space, { radius });
  const { root, ...filled } = climatologyRoot(context, rank, scale);
  const anomalies = dynamics.states("covariances", rank);
  const stretch = Math.sqrt(rank - 1);
  const spreadOut = scheduler.record("copy", (pass) =>
    pass.assign(anomalies, [root], (own) => own.mul(stretch)),
  );
  const update = ensembleUpdate(updateContextOf(context, { mean, anomalies }), ETKF, {
    radius,
    taper: "gaspari-cohn",
    inflation: 1,
    rotate: false,
  });
  const measure = scheduler.record("variances", (pass) => {
    recordRowSquares(pass, variances, anomalies);
    pass.assign(variances, [variances], (own) => own.div(rank - 1));
  });
  const read = new Observer(scheduler, capacity, model.size).reader(root);

  const innovations = async (
    ...[observations, readings]: Parameters<StaticAnalysis["analyse"]>
  ): Promise<Innovations & { rows: Float64Array[] }> => {
    const linear = observations.map((observation, index) =>
      linearizeObservation(observation, readings[index]),
    );
    const rows = (await read(linear.map(({ row }) => ({ variable: "", readings: [row] })))).map(([own]) =>
      Float64Array.from(own),
    );
    const footings = observations.map(({ position = [0, 0, 0] }) => ({
      position,
      sheets: new Map([[0, 1]]),
    }));
    return {
      space,
      rows,
      footings,
      reach: radius ?? model.size,
      departures: linear.map(({ departure }) => departure),
      covariance: (left, right) =>
        dot(rows[left], rows[right], rank) *
        taper(chordBetween(space, footings[left].position, footings[right].position)),
    };
  };
  return {
    ...filled,
    reset: scheduler.record("variances", (pass) => recordRowSquares(pass, variances, root)).run,
    innovations,
    async analyse(observations, readings) {
      const { rows, departures } = await innovations(observations, readings);
      await spreadOut.run();
      await update(
        observations.map((own, index) => ({ ...own, value: departures[index], deviation: 1 })),
        {
          values: rows.map(() => 0),
          variances: rows.map((row) => dot(row, row, rank)),
          anomalies: tabulate(rows.length, rank, (row, column) => stretch * rows[row][column]),
        },
        0,
      );
      await measure.run();
    },
  };
}
