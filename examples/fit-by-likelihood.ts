// Finds the correlation length of a Matérn field from its noisy observations, by the filter's marginal likelihood.
import { assimilate, openDevice, startRun } from "gyre-da";

const TRUE_LENGTH = 1.5;
const problem = {
  model: { name: "decay", nx: 40, ny: 1, width: 10 },
  initialError: 1,
  modelError: Math.sqrt(0.2),
  modelErrorTiming: "continuous",
  method: { name: "rrkf", rank: 25 },
} as const;
const device = await openDevice();

// A twin stands in for the instruments. The fit sees only this table.
const table = [];
const twin = await startRun(device, {
  ...problem,
  cycles: 100,
  truthStart: "drawn",
  errorCorrelation: { length: TRUE_LENGTH, smoothness: 1.5 },
  observations: { network: "random", sites: 15, moving: true, std: 0.3 },
});
for await (const { cycle } of twin)
  table.push(...twin.observations().map(({ at: [x], value, std }) => ({ cycle, x, value, std })));
await twin.dispose();

const trials = [];
for (const length of [0.6, 0.8, 1.1, 1.5, 2, 2.7]) {
  const { logLikelihood = Number.NaN } = await assimilate(device, {
    ...problem,
    initial: new Float32Array(40),
    errorCorrelation: { length, smoothness: 1.5 },
    observations: { table },
  });
  trials.push({ length, logLikelihood });
  console.log(`length ${length.toFixed(1)}: log-likelihood ${logLikelihood.toFixed(1)}`);
}
const [best] = trials.sort((left, right) => right.logLikelihood - left.logLikelihood);
console.log(`most likely ${best.length}, true ${TRUE_LENGTH}`);

device.dispose();
