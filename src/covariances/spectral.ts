import type { Matrix } from "../backend/matrix.ts";
import { type Axis, type Layout, nodeFinder, sizeOf, type Variable } from "../observations/layout.ts";
import { recordLineSteps } from "../scheduler/lines.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { ifPositive } from "../stencil/expression.ts";
import type { Span } from "../stencil/region.ts";
import { remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Correlation } from "./correlation.ts";
import { type Covariance, type Operator, whiteCovariance } from "./covariance.ts";
import { type CorrelationSpectrum, spectrumOf } from "./spectrum.ts";

export interface SpectralOptions {
  readonly layout: Layout;
  /**
   * Gives the range of nodes along an axis on which a variable is free to vary. By default it is free on all
   * of them.
   */
  readonly spanOf?: (variable: number, axis: Axis) => Span;
  readonly correlation: Correlation;
  /** The standard deviation of each element. If absent, the result is a correlation matrix. */
  readonly deviations?: Matrix;
  /**
   * The names that messages use for the settings of the length and the nugget. Giving `nugget` also asks for
   * the root's inverse.
   */
  readonly names: { readonly length: string; readonly nugget?: string };
}

/**
 * The smallest ratio of the least mode's variance to the largest that allows an inverse. Below it, the
 * inverse would turn rounding errors into noise larger than the weakest modes.
 */
const LEAST_FLATNESS = 1e-9;

/**
 * A covariance that is diagonal in the modes of each variable's horizontal grid, with no correlation between
 * levels or variables. Its root is square: a control vector has a state's shape.
 */
export function spectralCovariance(scheduler: Scheduler, options: SpectralOptions): Covariance {
  const { layout, correlation, deviations, names } = options;
  const known = new Map<string, CorrelationSpectrum>();
  const axes = [...new Set(layout.variables.flatMap(({ horizontal }) => horizontal))];
  const spectra = layout.variables.map((variable, index) => {
    const spanOf = (axis: Axis): Span => options.spanOf?.(index, axis) ?? [0, axis.size - 1];
    const key = JSON.stringify(variable.horizontal.map((axis) => [axes.indexOf(axis), spanOf(axis)]));
    return remember(known, key, () => spectrumOf(variable, spanOf, correlation, names.length));
  });
  if (names.nugget && spectra.some(({ flatness }) => !(flatness > LEAST_FLATNESS))) {
    throw new InputError(
      `This method needs the covariance's inverse, and its shortest waves have no variance, so that it is not positive definite. Set ${names.nugget}, such as 0.01.`,
    );
  }
  const [amplitudes, stretches, norms] = (["amplitudes", "stretches", "norms"] as const).map((part) =>
    spectra.some((spectrum) => spectrum[part])
      ? scheduler.matrix("covariances", layout.size, 1, () => spread(layout, spectra, part))
      : undefined,
  );

  type Step = (
    pass: Recorder,
    target: Matrix,
    source: Matrix,
    isForward: boolean,
    isInverse: boolean,
  ) => void;
  const scale =
    (...factors: (Matrix | undefined)[]): Step =>
    (pass, target, source, _isForward, isInverse) => {
      const present = factors.filter((factor) => factor !== undefined);
      if (present.length === 0) return pass.copy(target, source);
      pass.assign(target, [source, ...present], (value, ...own) => {
        const factor = own.reduce((all, next) => all.mul(next));
        return isInverse ? ifPositive(factor, value.div(factor), 0) : value.mul(factor);
      });
    };
  const transform =
    (which: "down" | "across"): Step =>
    (pass, target, source, isForward) => {
      for (const [index, variable] of layout.variables.entries()) {
        const { axis, basis } = spectra[index][which];
        const inner = sizeOf(variable.axes.slice(variable.axes.indexOf(axis) + 1));
        const steps = (isForward ? basis.toNodes : basis.toModes).map((map) => ({ map, inner }));
        recordLineSteps(pass, partOf(target, variable), partOf(source, variable), steps);
      }
    };
  const steps = [
    scale(amplitudes),
    ...(spectra.some(({ down }) => down.axis.size > 1) ? [transform("down")] : []),
    ...(stretches ? [scale(stretches)] : []),
    transform("across"),
    scale(norms, deviations),
  ];
  const chain =
    (isForward: boolean, isInverse: boolean): Operator["apply"] =>
    (pass, target, source) =>
      pass.withScratch(target.rows, target.columns, (spare) => {
        // The steps write to the target and the spare matrix by turns, in such an order that the last writes
        // the target.
        let from = source;
        for (const [index, step] of (isForward ? steps : steps.toReversed()).entries()) {
          const to = (steps.length - index) % 2 === 1 ? target : spare;
          step(pass, to, from, isForward, isInverse);
          from = to;
        }
      });
  return {
    controls: layout.size,
    root: { apply: chain(true, false), adjoint: chain(false, false) },
    inverse: names.nugget ? { apply: chain(false, true), adjoint: chain(true, true) } : undefined,
    recordVariances: deviations && whiteCovariance(deviations).recordVariances,
  };
}

function partOf(states: Matrix, { first, axes }: Variable): Matrix {
  return states.slice(first, sizeOf(axes));
}

/**
 * Expands one of the spectra's arrays, which hold a value for each horizontal node, to the whole state by
 * repeating it on every level.
 */
function spread(
  layout: Layout,
  spectra: readonly CorrelationSpectrum[],
  part: "amplitudes" | "stretches" | "norms",
): Float64Array {
  const values = new Float64Array(layout.size);
  for (const [index, variable] of layout.variables.entries()) {
    const { down, across, [part]: own } = spectra[index];
    const nodeOf = nodeFinder({
      ...variable,
      horizontal: [down.axis, across.axis].filter((axis) => variable.axes.includes(axis)),
    });
    const size = sizeOf(variable.axes);
    for (let element = 0; element < size; element++)
      values[variable.first + element] = own?.[nodeOf(element)] ?? 1;
  }
  return values;
}
