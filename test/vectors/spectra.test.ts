/** Counts of growing directions, against the dense float64 Jacobian of an independent Lorenz-96. */
import { QrDecomposition, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { Dynamics } from "../../src/dynamics/dynamics.ts";
import { createModel } from "../../src/index.ts";
import { singularSpectra } from "../../src/jobs/spectra.ts";
import { checkVectorsRequest } from "../../src/jobs/vectors.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";
import { ensembleDirections } from "../../src/vectors/ensemble-directions.ts";
import { countGrowing, describeTrust } from "../../src/vectors/spectra-file.ts";
import { useDevice } from "../support/device.ts";
import { randomMatrix, relativeError } from "../support/numbers.ts";
import { integrate, jacobian, lorenz96State, lorenz96Tendency } from "../support/reference.ts";

const holder = useDevice();
const size = 40;
const model = createModel({ name: "lorenz96", size, dt: 0.05, stepsPerCycle: 2 });
const cycle = integrate(lorenz96Tendency(8), { dt: 0.05, steps: 2 });
const later = integrate(lorenz96Tendency(8), { dt: 0.05, steps: 30 });
const first = Array.from(lorenz96State(size));
const states = [first, later(first), later(later(first))];
const singularValuesOf = (matrix) => new SingularValueDecomposition(matrix).diagonal;
const growingIn = (matrix) => singularValuesOf(matrix).filter((value) => value > 1).length;

async function spectraOf(settings, skip = 0) {
  const spectra = [];
  const checked = checkVectorsRequest(model, first, { kind: "singular", ...settings });
  const values = Float64Array.from(states.flat());
  await singularSpectra(holder.device, model, { values }, checked, {
    skip,
    onSpectrum: (spectrum) => void spectra.push(spectrum),
  });
  return spectra;
}

describe("the spectra of several states", () => {
  test.each([size, 20])("at rank %i have the dense values and counts", async (rank) => {
    const spectra = await spectraOf({ rank });
    expect(spectra).toHaveLength(3);
    for (const [index, { values, growing, converged }] of spectra.entries()) {
      const dense = jacobian(cycle, states[index]);
      expect(relativeError(values, singularValuesOf(dense).slice(0, rank))).toBeLessThan(2e-4);
      expect([growing, converged]).toEqual([growingIn(dense), true]);
    }
    expect(countGrowing(spectra)).toMatchObject({ beyondRank: 0, unconverged: 0 });
    expect(await spectraOf({ rank }, 2)).toEqual([spectra[2]]);
  });

  test.each([
    [{ rank: 4 }, /At 3 of the 3 states no value is clearly below 1.*Raise the rank/],
    [{ rank: 20, iterations: 1 }, /At 3 of the 3 states the count has not converged.*more iterations/],
  ])("with %j say that the count is only a lower bound", async (settings, advice) => {
    const spectra = await spectraOf(settings);
    expect(describeTrust(countGrowing(spectra), 3)).toMatch(advice);
    for (const [index, { growing }] of spectra.entries())
      expect(growing).toBeLessThanOrEqual(growingIn(jacobian(cycle, states[index])));
  });
});

test.each([0, 5, 19])("an ensemble that spans %i directions has the dense count of growing ones", (rank) =>
  withScheduler(holder.device, async (scheduler) => {
    const members = 20;
    const span = randomMatrix(size, Math.max(rank, 1), 1);
    const anomalies = span.mmul(randomMatrix(span.columns, members, 2)).mul(rank && 0.01);
    const dynamics = new Dynamics(scheduler, model);
    const [mean, held] = [dynamics.states("mean"), dynamics.states("anomalies", members)];
    const measure = ensembleDirections(dynamics, mean, held);
    await scheduler.write(mean, first);
    await scheduler.write(held, anomalies.to1DArray());
    const image = jacobian(cycle, first).mmul(new QrDecomposition(span).orthogonalMatrix);
    expect(await measure(1)).toEqual({ rank, growing: rank && growingIn(image) });
    expect(relativeError(await scheduler.read(mean), first)).toBeLessThan(1e-6);
  }),
);
