/** Plain float64 versions of what the engine computes, written without it. */
import { inverse, Matrix } from "ml-matrix";

const along = (state, slope, step) => state.map((value, index) => value + step * slope[index]);

export const STEPS = {
  euler: (tendency, x, t, dt) => along(x, tendency(x, t), dt),
  midpoint: (tendency, x, t, dt) => along(x, tendency(along(x, tendency(x, t), dt / 2), t + dt / 2), dt),
  rk4: (tendency, x, t, dt) => {
    const a = tendency(x, t);
    const b = tendency(along(x, a, dt / 2), t + dt / 2);
    const c = tendency(along(x, b, dt / 2), t + dt / 2);
    const d = tendency(along(x, c, dt), t + dt);
    return x.map((value, index) => value + (dt / 6) * (a[index] + 2 * b[index] + 2 * c[index] + d[index]));
  },
};

export function integrate(tendency, { dt, steps, stepper = "rk4" }) {
  return (start) => {
    let state = Array.from(start);
    for (let step = 0; step < steps; step++) state = STEPS[stepper](tendency, state, step * dt, dt);
    return state;
  };
}

export const lorenz96Tendency = (forcing) => (x) =>
  x.map((value, i) => (x[(i + 1) % x.length] - x.at(i - 2)) * x.at(i - 1) - value + forcing);

export const lorenz63Tendency = ([x, y, z]) => [10 * (y - x), 28 * x - y - x * z, x * y - (8 / 3) * z];

/** A state on the Lorenz-96 attractor. */
export function lorenz96State(size) {
  const start = Array.from({ length: size }, (_, i) => Math.sin(i * i));
  return Float32Array.from(integrate(lorenz96Tendency(8), { dt: 0.05, steps: 200 })(start));
}

/** The dense Jacobian, by centred differences. */
export function jacobian(map, state, step = 1e-5) {
  const at = (index, sign) =>
    map(Array.from(state, (value, other) => value + (other === index ? sign * step : 0)));
  const columns = Array.from(state, (_, index) => {
    const [plus, minus] = [at(index, 1), at(index, -1)];
    return plus.map((value, row) => (value - minus[row]) / (2 * step));
  });
  return new Matrix(columns).transpose();
}

/** An observation at a place on a ring or a line, as the filters take it. */
export function observationAt(place, size, value, deviation) {
  const [below, share] = [Math.floor(place), place % 1];
  const terms = [
    [below, 1 - share],
    [(below + 1) % size, share],
  ].filter(([, weight]) => weight > 0);
  return { variable: "x", readings: [terms], position: [place, 0, 0], value, deviation };
}

/** The textbook Kalman update, with dense matrices. An operator brings its `slope`, and is linearized at the mean. */
export function kalmanUpdate({ mean, covariance }, observations) {
  const interpolation = Matrix.zeros(observations.length, mean.length);
  for (const [row, { readings }] of observations.entries())
    for (const [column, weight] of readings[0]) interpolation.set(row, column, weight);
  const read = interpolation.mmul(Matrix.columnVector(mean)).getColumn(0);
  const operator = interpolation.mulColumnVector(
    observations.map((own, row) => own.operator?.slope(read[row]) ?? 1),
  );
  const deviations = observations.map(({ deviation }) => deviation);
  const crossed = covariance.mmul(operator.transpose());
  const gain = crossed.mmul(
    inverse(operator.mmul(crossed).add(Matrix.diag(deviations.map((value) => value ** 2)))),
  );
  const increment = gain.mmul(
    Matrix.columnVector(
      observations.map((own, row) => own.value - (own.operator?.value(read[row]) ?? read[row])),
    ),
  );
  return {
    mean: mean.map((value, index) => value + increment.get(index, 0)),
    covariance: Matrix.sub(covariance, gain.mmul(crossed.transpose())),
  };
}
