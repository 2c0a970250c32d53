/** The covariances of a model on the sphere, whose correlations are functions of the true distance. */
import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { isFree } from "../dynamics/model.ts";
import { symmetricEigensystem, tabulate, times } from "../linalg/host.ts";
import { elementSite } from "../observations/interpolation.ts";
import {
  type Layout,
  modelLayout,
  nodePosition,
  sheetFinder,
  sizeOf,
  spaceOf,
  type Variable,
} from "../observations/layout.ts";
import { chordBetween } from "../observations/spatial-index.ts";
import { recordLineSteps } from "../scheduler/lines.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { hartleyMaps } from "../stencil/hartley.ts";
import { type Entry, type LineMap, tabulatedMap } from "../stencil/line-maps.ts";
import { range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { type Correlation, correlationFunction } from "./correlation.ts";
import { type Covariance, compose, type Operator, sumOfCovariances, whiteCovariance } from "./covariance.ts";
import type { Kernel } from "./kernel.ts";
import { type SpectralOptions, spectralCovariance } from "./spectral.ts";
import { sphericalCovariance } from "./spherical.ts";
import { MOST_WEIGHTS } from "./zonal-waves.ts";

/** Takes the options of `spectralCovariance`, for a layout that may also lie on the sphere. */
export function gridCovariance(scheduler: Scheduler, options: SpectralOptions): Covariance {
  const { layout, correlation, names } = options;
  const [variable] = layout.variables;
  if (!spaceOf(variable).sphereRadius) return spectralCovariance(scheduler, options);
  const deviations =
    options.deviations ??
    scheduler.matrix("covariances", layout.size, 1, () => new Float32Array(layout.size).fill(1));
  // A limited area has an inverse only in the form that treats each parallel's spacing by itself.
  if (names.nugget)
    return variable.horizontal[1].periodic
      ? invertible(options, deviations)
      : spectralCovariance(scheduler, options);
  const { nugget = 0 } = correlation;
  const smooth = sphericalCovariance(layout, correlation, deviations) ?? tooLarge(names.length);
  if (nugget === 0) return smooth;
  const whole = sumOfCovariances(scaled(smooth, 1 - nugget), scaled(whiteCovariance(deviations), nugget));
  return { ...whole, recordVariances: smooth.recordVariances };
}

function tooLarge(setting: string): never {
  throw new InputError(
    `On a sphere as fine as this, a correlation of that ${setting} would take gigabytes. Change it, or use a coarser grid.`,
  );
}

function scaled({ controls, root }: Covariance, share: number): Covariance {
  const [apply, adjoint] = [root.apply, root.adjoint].map(
    (map): Operator["apply"] =>
      (pass, target, source) => {
        map(pass, target, source);
        pass.assign(target, [target], (value) => value.mul(Math.sqrt(share)));
      },
  );
  return { controls, root: { apply, adjoint } };
}

/** The least variance of a mode, as a share of the largest, that allows an inverse. */
const LEAST_FLATNESS = 1e-9;

/** On the globe, the symmetric root of each zonal wave's covariance between the latitudes has an exact inverse. */
function invertible({ layout, correlation, names }: SpectralOptions, deviations: Matrix): Covariance {
  const roots = layout.variables.map((variable) => waveRoots(layout, variable, correlation, names));
  const operatorOf = (which: 0 | 1): Operator => {
    const apply: Operator["apply"] = (pass, target, source) => {
      for (const [index, { first, axes, horizontal }] of layout.variables.entries()) {
        const zonal = hartleyMaps(horizontal[1].size);
        const [to, from] = [target, source].map((states) => states.slice(first, sizeOf(axes)));
        recordLineSteps(
          pass,
          to,
          from,
          [...zonal, roots[index][which], ...zonal].map((map) => ({ map, inner: 1 })),
        );
      }
    };
    return { apply, adjoint: apply };
  };
  const { root, inverse, recordVariances } = whiteCovariance(deviations);
  return {
    controls: layout.size,
    root: compose(root, operatorOf(0), layout.size),
    inverse: compose(operatorOf(1), inverse as Operator, layout.size),
    recordVariances,
  };
}

/** Returns the root and its inverse, as maps of one level's Hartley spectrum. They leave out the rows that are held at 0. */
function waveRoots(
  { land }: Layout,
  variable: Variable,
  correlation: Correlation,
  names: SpectralOptions["names"],
): LineMap[] {
  const [height, width] = variable.horizontal.map(({ size }) => size);
  if (width * height ** 2 > MOST_WEIGHTS) tooLarge(names.length);
  const isLand = (node: number): boolean => land?.[variable.first + node] === 1;
  const rows = range(height).filter((row) => !isLand(row * width));
  if (
    range(sizeOf(variable.axes)).some(
      (node) => isLand(node) === rows.includes(Math.floor(node / width) % height),
    )
  )
    throw new InputError(
      "This method needs the covariance's inverse, which on the globe cannot have a coast. Use a white covariance, or another form of the method.",
    );
  const space = spaceOf(variable);
  const [at, { nugget = 0 }] = [correlationFunction(space, correlation), correlation];
  const places = rows.map((row) =>
    range(width).map((column) => nodePosition(variable, row * width + column)),
  );
  const lags = places.map(([own]) =>
    places.map((others) => others.map((other) => at(chordBetween(space, own, other)))),
  );
  const waves = range((width >> 1) + 1).map((wave) => {
    const turns = range(width).map((lag) => Math.cos((2 * Math.PI * wave * lag) / width));
    return symmetricEigensystem(
      tabulate(
        rows.length,
        rows.length,
        (row, other) =>
          (1 - nugget) * lags[row][other].reduce((all, own, lag) => all + own * turns[lag], 0) +
          nugget * Number(row === other),
      ),
    );
  });
  if (waves.some(({ values }) => !(values[rows.length - 1] > LEAST_FLATNESS * waves[0].values[0])))
    throw new InputError(
      `This method needs the covariance's inverse, and its shortest waves have no variance, so that it is not positive definite. Set ${names.nugget}, such as 0.01.`,
    );
  return [0.5, -0.5].map((power) => {
    const matrices = waves.map(({ values, vectors }) =>
      times(vectors.clone().mulRowVector(values.map((value) => value ** power)), vectors.transpose()),
    );
    return tabulatedMap(height * width, height * width, rows.length, (node) => {
      const [place, column] = [rows.indexOf(Math.floor(node / width)), node % width];
      const matrix = matrices[Math.min(column, width - column)];
      return place < 0
        ? []
        : rows.map((row, other): Entry => [row * width + column, matrix.get(place, other)]);
    });
  });
}

/** Returns the kernel of a correlation between the nodes of a model on the sphere. `length` names its setting. */
export function sphericalKernel(dynamics: Dynamics, correlation: Correlation, length: string): Kernel {
  const { model, support } = dynamics;
  const layout = modelLayout(model);
  const { controls, root } = sphericalCovariance(layout, correlation, support) ?? tooLarge(length);
  const space = spaceOf(layout.variables[0]);
  const [at, sheetOf] = [correlationFunction(space, correlation), sheetFinder(layout)];
  return {
    apply: (pass, target, source) =>
      pass.withScratch(controls, source.columns, (modes) => {
        root.adjoint(pass, modes, source);
        root.apply(pass, target, modes);
      }),
    root: () => ({ rows: controls, apply: root.apply }),
    varianceOf(row) {
      const terms = row
        .filter(([element]) => isFree(model, element))
        .map(([element, weight]) => ({
          weight,
          sheet: sheetOf(element),
          place: elementSite(layout, element).position ?? [],
        }));
      return sum(
        terms.flatMap((own) =>
          terms.map((other) =>
            own.sheet === other.sheet
              ? own.weight * other.weight * at(chordBetween(space, own.place, other.place))
              : 0,
          ),
        ),
      );
    },
  };
}
