import { presets, runExperiment } from "../../src/index.ts";
import { memoryCache } from "./experiments.ts";

const cache = memoryCache();

/** Runs a preset of the thesis's ocean with a change to its method, and annotates the test with its scores. */
export async function runLargeOcean(device, preset, change, cycles, annotate) {
  const { experiment } = presets[preset];
  const method = { ...experiment.method, ...change };
  const result = await runExperiment(device, { ...experiment, cycles, method }, { cache });
  const tenths = result.curve
    .filter(({ cycle }) => cycle % 10 === 0)
    .map(({ rmse }) => rmse.analysis.toFixed(0));
  await annotate(
    `analysis ${result.rmse.analysis.toFixed(1)}, noise ${result.observationStd.toFixed(0)}; every tenth cycle: ${tenths.join(", ")}`,
  );
  return result;
}
