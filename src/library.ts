/** The library's public surface, but for the few functions that each platform's entry adds. */

export type { AnalysisReport } from "./analysis/analysis-report.ts";
export type { AdapterDescription, BufferRange, Counters, Device } from "./backend/backend.ts";
export type { DeviceOptions } from "./backend/options.ts";
export type { AdapterReport } from "./backend/webgpu/devices.ts";
export { type BenchmarkOptions, benchmark } from "./benchmark/benchmark.ts";
export type { BenchmarkReport, BenchmarkRow } from "./benchmark/results.ts";
export type { Assimilation, Experiment, LiveAssimilation } from "./config/config.ts";
export { type Preset, presets } from "./config/presets.ts";
export type { AssimilationResult, RunResult } from "./driver/result.ts";
export { defineModel } from "./dynamics/define-model.ts";
export { etdRk4 } from "./dynamics/exponential-stepper.ts";
export { type Forcing, forcing } from "./dynamics/forcing.ts";
export type { Model } from "./dynamics/model.ts";
export type { Clock, Fields, ModelDefinition } from "./dynamics/model-definition.ts";
export { euler, midpoint, rk4, type Stepper } from "./dynamics/steppers.ts";
export type { ModesRequest, NormalModes } from "./dynamics/wave-contract.ts";
export type { Cache } from "./io/cache.ts";
export { formatNpy, type NumericArray, parseNpy } from "./io/npy.ts";
export { type AnalysisRequest, type AnalysisResult, analyseEnsemble } from "./jobs/analyse.ts";
export { forecast } from "./jobs/forecast.ts";
export { type HessianSettings, hessianVectors } from "./jobs/hessian-vectors.ts";
export { type Initialized, type InitializeOptions, initialize } from "./jobs/initialize.ts";
export { type Linearization, type LinearizeOptions, linearize } from "./jobs/linearize.ts";
export { normalModes } from "./jobs/normal-modes.ts";
export { assimilate, type RunOptions, runExperiment } from "./jobs/run.ts";
export { type Run, startRun, type UsedObservation } from "./jobs/stepping.ts";
export { computeVectors, type VectorsSettings } from "./jobs/vectors.ts";
export { type Verification, type VerifyOptions, verifyModel } from "./jobs/verify.ts";
export { createModel, type ModelSettings } from "./models/catalogue.ts";
export type { ObservationOperator } from "./observations/observations.ts";
export type { CycleDiagnostics, CycleScores } from "./scores/scores.ts";
export { diffuseVertically, solveColumns } from "./stencil/column-solve.ts";
export { acrossLevels, atLevel, columnScan, columnSum } from "./stencil/columns.ts";
export { arakawaJacobian, laplacian } from "./stencil/differences.ts";
export {
  coefficient,
  type Expression,
  expression,
  type Field,
  field,
  ifPositive,
  parameter,
  total,
  type Value,
  where,
} from "./stencil/expression.ts";
export { channel, type Grid, layered, periodic, point, walled } from "./stencil/grid.ts";
export { helmholtzInverse } from "./stencil/helmholtz.ts";
export { box, interior, masked, type Region } from "./stencil/region.ts";
export { spectral } from "./stencil/spectral.ts";
export { sphericalHarmonics } from "./stencil/spherical-harmonics.ts";
export { InputError, RunError } from "./support/errors.ts";
export type { Values } from "./support/precision.ts";
export type { JobOptions, Progress } from "./support/progress.ts";
export { type AdvectionOptions, limitedAdvection } from "./transport/advection.ts";
export {
  type DepartureOptions,
  departurePoints,
  type InterpolationOptions,
  interpolate,
} from "./transport/interpolation.ts";
export type { Limiter } from "./transport/limiters.ts";
export { type MovingElementsRequest, movingElements, type Polygon } from "./transport/moving-elements.ts";
export type { VectorsResult } from "./vectors/request.ts";
export { type HoughFunctions, type HoughRequest, houghFunctions } from "./waves/hough/hough.ts";
