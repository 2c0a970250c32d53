/**
 * The penalty Jc through the normal modes (Simmons, 1999, equations 65 and 66). It weighs what the increment adds to the
 * tendency of the gravity waves at the window's start.
 */
import type { Matrix } from "../../../backend/matrix.ts";
import type { Dynamics } from "../../../dynamics/dynamics.ts";
import { builderOf } from "../../../dynamics/initialization/normal-modes.ts";
import { type Model, partsOf } from "../../../dynamics/model.ts";
import type { LinearMap } from "../../../dynamics/norm.ts";
import type { WaveScheme, Waves } from "../../../dynamics/wave-contract.ts";
import { graphOver } from "../../../dynamics/waves.ts";
import type { Recorder } from "../../../scheduler/recorder.ts";
import { expression } from "../../../stencil/expression.ts";
import { applyGraph } from "../../../stencil/graph.ts";
import { sum } from "../../../support/arrays.ts";
import { InputError } from "../../../support/errors.ts";

/** With a weight of 1, waves that change the wind of one cell by 1 m/s in this time cost as much as one observation's error. */
const HOUR = 3600;

export interface ModePenalty {
  readonly rows: number;
  /** Records the background's scaled tendencies less those of a state, and linearizes them about that state. */
  recordDepartures(pass: Recorder, target: Matrix, background: Matrix, state: Matrix): void;
  readonly tangent: LinearMap;
  /** Adds the transpose of `tangent`, applied to the source, to the target. */
  readonly addAdjoint: LinearMap;
}

/** Returns the function that builds the model's first scheme, or throws if it has none. */
export function planModePenalty(model: Model): () => WaveScheme {
  const [maker] = Object.values(partsOf(model).waves?.schemes ?? {});
  if (maker) return builderOf(maker);
  throw new InputError(
    `method.penaltyKind is normal-modes, and those of ${model.name} are not known. Leave it out, and a digital filter finds the fast waves.`,
  );
}

export function modePenalty(dynamics: Dynamics, scheme: WaveScheme, weight: number): ModePenalty {
  const { scheduler, model } = dynamics;
  const { adiabatic } = partsOf(model).waves as Waves;
  const link = dynamics.link(
    graphOver(model, (state) =>
      scheme
        .respond(applyGraph(adiabatic, state), state)
        .fast.map((own) => expression(own).mul(Math.sqrt(weight) * HOUR)),
    ),
  );
  const { forward, derivatives } = link;
  const sizes = forward.outputs.map((output) => dynamics.rowsOf(output));
  const rows = sum(sizes);
  const split = (stacked: Matrix): Matrix[] =>
    sizes.map((size, index) => stacked.slice(sum(sizes.slice(0, index)), size));
  const origin = dynamics.states("trajectory");
  const stored = derivatives.intermediates.map((own) =>
    scheduler.matrix("trajectory", dynamics.rowsOf(own), 1),
  );
  const [fields, matrices] = [
    [...forward.inputs, ...derivatives.intermediates],
    [...dynamics.fieldsOf(origin), ...stored],
  ];
  const saved = derivatives.saved.map((own) => matrices[fields.indexOf(own)]);
  return {
    rows,
    recordDepartures: (pass, target, background, state) =>
      pass.withScratch(rows, 1, (reference) => {
        for (const [result, source] of [
          [reference, background],
          [target, state],
        ]) {
          pass.copy(origin, source);
          dynamics.recordLeg(
            pass,
            { graph: derivatives.recording },
            [...split(result), ...stored],
            dynamics.fieldsOf(origin),
          );
        }
        pass.assign(target, [reference, target], (first, now) => first.sub(now));
      }),
    tangent: (pass, target, source) =>
      dynamics.recordLeg(
        pass,
        { graph: derivatives.tangent, saved },
        split(target),
        dynamics.fieldsOf(source),
      ),
    addAdjoint: (pass, target, source) =>
      pass.withScratch(target.rows, target.columns, (gradient) => {
        dynamics.recordLeg(
          pass,
          { graph: derivatives.adjoint, saved },
          dynamics.fieldsOf(gradient),
          split(source),
        );
        pass.assign(target, [target, gradient], (own, added) => own.add(added));
      }),
  };
}
