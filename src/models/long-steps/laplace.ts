/**
 * The Lagrange-Laplace scheme (Lynch, 2022) for one layer. It has three time levels, takes the slow gravity waves exactly
 * along each trajectory, and filters the fast ones out. The Coriolis force is among the explicit terms.
 */
import {
  type Expression,
  expression,
  type Field,
  field,
  ifPositive,
  total,
  type Value,
} from "../../stencil/expression.ts";
import { nodeCount, point } from "../../stencil/grid.ts";
import { sumOnto } from "../../stencil/sums.ts";
import { departurePoints, interpolate } from "../../transport/interpolation.ts";
import type { Equations, Stepping } from "./equations.ts";
import { CUTOFF } from "./settings.ts";
import type { Spectra } from "./spectra.ts";

/** The inverse Laplace transforms of s^n / (s² + frequency²) after `span`, for n from 1 down to -2, with the filter. */
export function laplaceWeights(frequency: number, span: number, cutoff: number): number[] {
  if (frequency === 0) return [1, span, span ** 2 / 2, span ** 3 / 6];
  const [angle, gain] = [frequency * span, 1 / (1 + ((frequency * cutoff) / (2 * Math.PI)) ** 16)];
  const [cosine, sine] = [gain * Math.cos(angle), gain * Math.sin(angle)];
  return [cosine, sine / frequency, (1 - cosine) / frequency ** 2, (angle - sine) / frequency ** 3];
}

/** The spectra that one step needs. The first two are those at the departure points, and the rest are means along the way. */
export interface Adjustment {
  readonly divergence: Value;
  readonly geopotential: Value;
  readonly divergenceForcing: Value;
  readonly geopotentialForcing: Value;
  /** What the Laplacian and the transform along a trajectory fail to commute by. */
  readonly commutator: Value;
}

/**
 * Returns the new divergence and geopotential. The paper subtracts the commutator, which suits fields that are labelled
 * by their departure points. These are labelled by their arrival, so it is added, and only then is the order 2.
 */
export function adjusted(
  own: Adjustment,
  weights: readonly Value[],
  square: Value,
  span: Value,
  speedSquared: number,
): Expression[] {
  const terms = [
    own.divergence,
    expression(own.geopotential).mul(square).add(own.divergenceForcing),
    expression(own.geopotentialForcing).mul(square).add(own.commutator),
  ].map((term) => field(term));
  const [now, integral] = [0, 1].map((first) =>
    total(terms.map((term, index) => term().mul(weights[first + index]))),
  );
  return [
    now,
    expression(own.geopotentialForcing).mul(span).add(own.geopotential).sub(integral.mul(speedSquared)),
  ];
}

export function lagrangeLaplace(equations: Equations, dt: number): Stepping {
  const { spectra, settings } = equations;
  const { gravity, depth, coriolis, iterations, cutoff = CUTOFF, asselin = 0.03 } = settings;
  const { grid, east, north } = spectra;
  const [short, long] = [dt, 2 * dt].map((span) =>
    [0, 1, 2, 3].map((index) =>
      spectra.factor((square) => laplaceWeights(Math.sqrt(gravity * depth * square), span, cutoff)[index]),
    ),
  );
  const [square, inverse, isMean] = [
    (own: number) => own,
    (own: number) => (own > 0 ? 1 / own : 0),
    (own: number) => Number(own === 0),
  ].map((value) => spectra.factor(value));
  return {
    remember: (state) => [...state, 0],
    advance(state, [earlierH, earlierU, earlierV, hasStepped]) {
      const span = ifPositive(hasStepped, 2 * dt, dt);
      const { winds, vorticity, forcings, commutator } = explicitTerms(equations, square, state);
      const offsets = departurePoints(
        grid,
        winds.map((own) => own().mul(span).div(spectra.spacing)),
        { iterations },
      );
      const departed = (value: Value): Field => interpolate(grid, value, offsets);
      const [divergenceForcing, geopotentialForcing] = forcings
        .slice(1)
        .map((own) => spectra.of(departed(own)().add(own).div(2)));
      const [divergence, geopotential] = adjusted(
        {
          divergence: spectra.departed(equations.divergence(earlierU, earlierV), offsets),
          geopotential: field(spectra.departed(earlierH().mul(gravity), offsets)),
          divergenceForcing,
          geopotentialForcing,
          commutator: spectra.of(commutator),
        },
        short.map((own, index) => ifPositive(hasStepped, long[index], own)),
        square,
        span,
        gravity * depth,
      );
      const half = forcings[0]().mul(span).div(2);
      const curl = spectra.of(
        departed(spectra.onGrid(equations.curl(earlierU, earlierV))().add(half))().add(half),
      );
      const [potential, stream] = [divergence, expression(curl)].map((own) => field(own.mul(inverse).neg()));
      // The vorticity and the divergence say nothing of the mean wind, which takes a leapfrog step of its own.
      const means = [earlierU, earlierV].map((own, axis) => {
        const turning = sumOnto(
          point(),
          grid,
          vorticity()
            .add(coriolis)
            .mul(winds[1 - axis]),
        );
        return turning()
          .mul(span)
          .mul((1 - 2 * axis) / Math.sqrt(nodeCount(grid)))
          .add(own)
          .mul(isMean);
      });
      const next = [
        geopotential.div(gravity),
        means[0].add(east(potential)).sub(north(stream)),
        means[1].add(north(potential)).add(east(stream)),
      ].map((own) => field(own));
      const filtered = [earlierH, earlierU, earlierV].map((own, part) =>
        own()
          .sub(state[part]().mul(2))
          .add(next[part])
          .mul(ifPositive(hasStepped, asselin, 0))
          .add(state[part]),
      );
      return [...next, ...filtered, 1];
    },
  };
}

/** The forcings of the vorticity, the divergence and the geopotential, and the commutator, all on the grid. */
function explicitTerms(
  { spectra, settings }: { spectra: Spectra; settings: Equations["settings"] },
  square: Field,
  [h, ...spectraOfWinds]: readonly Field[],
): { winds: Field[]; vorticity: Field; forcings: Field[]; commutator: Expression } {
  const { east, north } = spectra;
  const onGrid = (...all: Value[]): Expression[] => all.map((own) => spectra.onGrid(own)());
  const mass = field(h().mul(settings.gravity));
  const [slopeX, slopeY] = [east(mass), north(mass)].map((own) => field(own));
  const [[ux, uy, uCurve], [vx, vy, vCurve]] = spectraOfWinds.map((own) =>
    onGrid(east(own), north(own), own().mul(square).neg()),
  );
  const [height, x, y, xx, xy, yy] = onGrid(mass, slopeX, slopeY, east(slopeX), north(slopeX), north(slopeY));
  const [vorticity, divergence] = [field(vx.sub(uy)), ux.add(vy)];
  return {
    winds: spectraOfWinds.map((own) => spectra.onGrid(own)),
    vorticity,
    forcings: [
      vorticity().add(settings.coriolis).mul(divergence).neg(),
      vorticity()
        .mul(settings.coriolis)
        .sub(total([ux.mul(ux), uy.mul(vx).mul(2), vy.mul(vy)])),
      height.mul(divergence).neg(),
    ].map((own) => field(own)),
    commutator: total([
      total([ux.mul(xx), vx.add(uy).mul(xy), vy.mul(yy)]).mul(2),
      x.mul(uCurve),
      y.mul(vCurve),
    ]).neg(),
  };
}
