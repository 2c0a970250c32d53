import { presets, runExperiment } from "../../src/index.ts";
import { memoryCache } from "./experiments.ts";

const cache = memoryCache();

export const runsOf = ({ modelRuns }) => modelRuns.forecast + modelRuns.tangent + modelRuns.adjoint;

/** Runs a preset of the thesis's ocean with some changes, and annotates the test with its scores. */
export async function runLargeOcean(device, preset, { method: change, ...others }, annotate) {
  const { experiment } = presets[preset];
  const method = { ...experiment.method, ...change };
  const result = await runExperiment(device, { ...experiment, ...others, method }, { cache });
  const { rmse, observationStd, growingDirections, warnings = [], notes = [] } = result;
  const tenths = result.curve
    .filter(({ cycle }) => cycle % 10 === 0)
    .map(({ rmse }) => rmse.analysis.toPrecision(3));
  const figures = [
    `${method.name}: analysis ${rmse.analysis.toPrecision(3)}, noise ${observationStd.toFixed(0)}, open loop ${rmse.openLoop.toFixed(0)}`,
    `${runsOf(result)} model runs a cycle, ${growingDirections.toFixed(0)} growing directions`,
    `every tenth cycle: ${tenths.join(", ")}`,
  ];
  await annotate([figures.join("; "), ...warnings, ...notes].join("\n"));
  return result;
}
