import type { Sample } from "../src/benchmark/cases.ts";
import { analyseEnsemble, type Device } from "../src/index.ts";

const MEMBERS = 20;

/** Weyl's sequence, which covers the interval evenly. */
const spreadOut = (index: number, step: number): number => (index * step) % 1;

/** Times a whole analysis through the library: the table, spatial index, transfers and local analyses. */
export function letkfSample(device: Device, side: number, count: number, radius: number): Sample {
  const values = new Float32Array(MEMBERS * side * side);
  for (let index = 0; index < values.length; index++)
    values[index] = spreadOut((index % 10_007) ** 2, Math.SQRT2) - 0.5;
  const observations = Array.from({ length: count }, (_, index) => ({
    y: (side - 1) * spreadOut(index, 0.7548776662466927),
    x: (side - 1) * spreadOut(index, 0.5698402909980532),
    value: spreadOut(index, Math.PI) - 0.5,
    std: 0.3,
  }));
  const request = {
    ensemble: { shape: [MEMBERS, side, side], values },
    observations,
    method: "letkf",
    radius,
  } as const;
  return async () => {
    const began = performance.now();
    const { state } = (await analyseEnsemble(device, request)).innovations;
    if (!(state.count === count && state.analysis.rms < state.forecast.rms))
      throw new Error("The analysis did not draw nearer its observations.");
    return (performance.now() - began) / 1000;
  };
}
