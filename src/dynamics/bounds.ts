import type { Matrix } from "../backend/matrix.ts";
import { recordCentring } from "../linalg/reductions.ts";
import type { Pass } from "../scheduler/scheduler.ts";
import { type Expression, ifPositive } from "../stencil/expression.ts";
import type { Dynamics } from "./dynamics.ts";
import { partsOf } from "./model.ts";

/**
 * Records a pass that moves any value beyond the model's `bounds` onto the bound: in `mean` or, if `anomalies` is given,
 * in every member. Returns undefined if the model has no bounds.
 */
export function clamper(dynamics: Dynamics, mean: Matrix, anomalies?: Matrix): Pass | undefined {
  const { state, valueBounds } = partsOf(dynamics.model);
  if (!valueBounds?.size) return undefined;
  return dynamics.scheduler.record("bounds", (pass) => {
    if (anomalies) pass.assign(anomalies, [mean, anomalies], (middle, anomaly) => middle.add(anomaly));
    const [fields, supports] = [anomalies ?? mean, dynamics.support].map((own) => dynamics.fieldsOf(own));
    for (const [index, { name }] of state.entries()) {
      const bounds = valueBounds.get(name);
      if (!bounds) continue;
      const clamped = (value: Expression): Expression => {
        const raised = Number.isFinite(bounds[0]) ? value.max(bounds[0]) : value;
        return Number.isFinite(bounds[1]) ? raised.min(bounds[1]) : raised;
      };
      pass.assign(fields[index], [fields[index], supports[index]], (value, free) =>
        ifPositive(free, clamped(value), value),
      );
    }
    if (anomalies) recordCentring(pass, anomalies, mean);
  });
}
