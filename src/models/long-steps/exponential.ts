/** The exponential and the semi-implicit schemes of Peixoto and Schreiber (2019). `dt` is negative in a step back in time. */
import { phiFunctions } from "../../dynamics/exponential-stepper.ts";
import { expression, type Field, type Value } from "../../stencil/expression.ts";
import type { ComplexNumber } from "../../stencil/spectral.ts";
import { departurePoints } from "../../transport/interpolation.ts";
import { combined, type Equations, type State, type Stepping, type WaveFunction } from "./equations.ts";
import { smoothingOf } from "./stability.ts";

/** Tabulates factor exp(turns z) phi_order(z), where z is dt L. */
function phi(equations: Equations, dt: number, order: number, factor = 1, turns = 0): WaveFunction {
  return equations.waveFunction((frequency): ComplexNumber => {
    const [real, imaginary] = phiFunctions([0, frequency * dt])[order];
    const [cosine, sine] = [Math.cos(turns * frequency * dt), Math.sin(turns * frequency * dt)];
    return [factor * (real * cosine - imaginary * sine), factor * (real * sine + imaginary * cosine)];
  });
}

/** Exponential time differencing of second order, with the advection among the nonlinear terms. */
export function etd2rk(equations: Equations, dt: number): Stepping {
  const [whole, first, second] = [0, 1, 2].map((order) => phi(equations, dt, order, order > 0 ? dt : 1));
  return {
    remember: () => [],
    advance(state) {
      const before = equations.eulerian(state);
      const guess = equations.apply([whole, state], [first, before]);
      return combined(
        [1, guess],
        [1, equations.apply([second, combined([1, equations.eulerian(guess)], [-1, before])])],
      );
    },
  };
}

/** What the semi-Lagrangian schemes share. Each remembers the winds of the step before, to extrapolate them. */
function trajectories(
  equations: Equations,
  dt: number,
): {
  courantOf(state: State): Value[];
  nonlinear(state: State): Value[];
  /** Returns the function that takes a state to the departure points. */
  departing(courant: readonly Value[], earlier: readonly Field[]): (state: State) => Value[];
} {
  const { spectra, settings } = equations;
  const [{ iterations }, smoothing] = [settings, smoothingOf(equations)];
  const filter = smoothing > 0 ? spectra.factor((square) => 1 / (1 + Math.abs(dt) * smoothing * square)) : 1;
  return {
    courantOf: ([, ...winds]) =>
      winds.map((own) => spectra.onGrid(expression(own).mul(dt / spectra.spacing))),
    nonlinear: (state) => equations.nonlinear(state).map((own) => expression(own).mul(filter)),
    departing(courant, earlier) {
      const offsets = departurePoints(spectra.grid, courant, {
        earlier: combined([2, courant], [-1, earlier]),
        iterations,
      });
      return (state) => state.map((own) => spectra.departed(own, offsets));
    },
  };
}

/**
 * The semi-Lagrangian ETD2RK. The paper's lets the waves travel after the interpolation, which is of first order where the
 * wind varies. For second order they must travel half of the step before it. `early` gives that share for the state and for
 * the nonlinear term, which can share one interpolation if the two are equal.
 */
export function semiLagrangianEtd(
  equations: Equations,
  dt: number,
  early: readonly [state: number, slope: number],
): Stepping {
  const { courantOf, nonlinear, departing } = trajectories(equations, dt);
  const [before, after, afterSlope] = [early[0], 1 - early[0], 1 - early[1]].map((share) =>
    phi(equations, share * dt, 0),
  );
  const [first, second] = [1, 2].map((order) => phi(equations, dt, order, dt, early[1] - 1));
  const arriving = phi(equations, dt, 2, dt);
  return {
    remember: courantOf,
    advance(state, earlier) {
      const [courant, slope] = [courantOf(state), nonlinear(state)];
      const depart = departing(courant, earlier);
      const guess =
        early[0] === early[1]
          ? equations.apply([after, depart(equations.apply([before, state], [first, slope]))])
          : equations.apply(
              [after, depart(equations.apply([before, state]))],
              [afterSlope, depart(equations.apply([first, slope]))],
            );
      const left = combined([-1, depart(equations.apply([second, slope]))]);
      return [
        ...combined([1, guess], [1, equations.apply([arriving, nonlinear(guess)], [afterSlope, left])]),
        ...courant,
      ];
    },
  };
}

/** The two schemes that extrapolate the nonlinear term from the step before, as SETTLS does. */
export function settls(equations: Equations, dt: number, isImplicit: boolean): Stepping {
  const { courantOf, nonlinear, departing } = trajectories(equations, dt);
  const waves = isImplicit
    ? equations.waveFunction((frequency) => {
        const half = (frequency * dt) / 2;
        return [1 / (1 + half ** 2), half / (1 + half ** 2)];
      })
    : phi(equations, dt, 0);
  return {
    remember: (state) => [...courantOf(state), nonlinear(state)[0]],
    advance(state, [earlierEast, earlierNorth, earlierSlope]) {
      const [courant, slope, earlier] = [courantOf(state), nonlinear(state), [earlierSlope, 0, 0]];
      const leaving = isImplicit
        ? combined([1, state], [dt / 2, equations.linear(state)], [dt, slope], [-dt / 2, earlier])
        : combined([1, state], [dt, slope], [-dt / 2, equations.apply([waves, earlier])]);
      const arrived = departing(courant, [earlierEast, earlierNorth])(leaving);
      return [...equations.apply([waves, combined([1, arrived], [dt / 2, slope])]), ...courant, slope[0]];
    },
  };
}
