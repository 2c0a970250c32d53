/** Associated Legendre functions and Gaussian quadrature, in float64 on the host. */
import { range } from "../support/arrays.ts";

/** The factor in the recurrence sin(latitude) P(n) = e(n + 1) P(n + 1) + e(n) P(n - 1), at the order m. */
export function legendreCoupling(n: number, m: number): number {
  return n <= m ? 0 : Math.sqrt((n * n - m * m) / (4 * n * n - 1));
}

/**
 * Returns the functions of order m at a latitude's sine, for the degrees from m to `last`. The square of each has the
 * integral 1 from pole to pole. The recurrence works on these, since the factorials of the usual ones overflow.
 */
export function legendreFunctions(m: number, last: number, sine: number): Float64Array {
  const values = new Float64Array(last - m + 1);
  const cosine = Math.sqrt((1 - sine) * (1 + sine));
  values[0] = Math.SQRT1_2;
  for (let order = 1; order <= m; order++) values[0] *= Math.sqrt((2 * order + 1) / (2 * order)) * cosine;
  for (let n = m; n < last; n++)
    values[n - m + 1] =
      (sine * values[n - m] - legendreCoupling(n, m) * (values[n - m - 1] ?? 0)) / legendreCoupling(n + 1, m);
  return values;
}

/** Returns the same functions' derivatives by latitude, times its cosine. */
export function legendreSlopes(m: number, last: number, sine: number): Float64Array {
  const values = legendreFunctions(m, last + 1, sine);
  return values.slice(0, -1).map((_, index) => {
    const n = m + index;
    return (
      (n + 1) * legendreCoupling(n, m) * (values[index - 1] ?? 0) -
      n * legendreCoupling(n + 1, m) * values[index + 1]
    );
  });
}

/** Returns the sines of the Gaussian latitudes, from south to north, and their weights, which add up to 2. */
export function gaussianQuadrature(count: number): { sines: number[]; weights: number[] } {
  const roots = range(count).map((index) => {
    let [sine, slope] = [-Math.cos((Math.PI * (index + 0.75)) / (count + 0.5)), 0];
    // From this start Newton's iteration doubles its digits each time.
    for (let iteration = 0; iteration < 6; iteration++) {
      let [value, previous] = [1, 0];
      for (let n = 1; n <= count; n++)
        [value, previous] = [((2 * n - 1) * sine * value - (n - 1) * previous) / n, value];
      slope = (count * (sine * value - previous)) / (sine * sine - 1);
      sine -= value / slope;
    }
    return { sine, weight: 2 / ((1 - sine * sine) * slope * slope) };
  });
  return { sines: roots.map(({ sine }) => sine), weights: roots.map(({ weight }) => weight) };
}
