/** The service's jobs that run a model from a given state. Each leaves .npy files and a summary. */

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { type Device, provenance } from "../backend/backend.ts";
import { gridOfCoefficient } from "../dynamics/free-coefficients.ts";
import { cycleLength, partsOf } from "../dynamics/model.ts";
import { formatNpy, type NumericArray, parseNpy } from "../io/npy.ts";
import { forecast as advance } from "../jobs/forecast.ts";
import { findSensitivity } from "../jobs/sensitivity.ts";
import { computeVectors } from "../jobs/vectors.ts";
import type { TaskContext } from "../runner/tasks.ts";
import { gridShape } from "../stencil/grid.ts";
import { type Mapping, parseSettings } from "../support/settings.ts";
import { readRequest } from "./request-text.ts";
import type { Limits } from "./schemas.ts";
import {
  MODEL_REQUEST,
  modelOf,
  resolveForecast,
  resolveSensitivity,
  resolveVectors,
} from "./state-requests.ts";
import { OUTPUT, REQUEST, writeOutput } from "./store.ts";

async function finish(
  folder: string,
  kind: string,
  device: Device,
  arrays: Record<string, NumericArray>,
  summary: object,
): Promise<void> {
  for (const [name, array] of Object.entries(arrays))
    await writeOutput(folder, `${name}.npy`, formatNpy(array));
  await writeOutput(folder, "summary.json", {
    format: `gyre-${kind}`,
    version: 1,
    ...provenance(device),
    ...summary,
  });
}

export async function forecast(
  folder: string,
  { device: open, job: { cache: _cache, ...job } }: TaskContext,
): Promise<void> {
  const { model, start, cycles, startTime = 0 } = resolveForecast(await readRequest(join(folder, REQUEST)));
  const device = await open();
  const values = await advance(device, model, start.values, cycles, { ...job, startTime });
  const endTime = startTime + cycles * cycleLength(model);
  await finish(
    folder,
    "forecast",
    device,
    { forecast: { shape: start.shape, values } },
    { shape: start.shape, cycles, startTime, endTime },
  );
}

export async function vectors(
  folder: string,
  { device: open, job: { cache: _cache, ...job } }: TaskContext,
): Promise<void> {
  const { model, state, settings } = resolveVectors(await readRequest(join(folder, REQUEST)));
  const device = await open();
  const {
    vectors: values,
    state: own,
    ...findings
  } = await computeVectors(device, model, state, settings, job);
  const arrays = {
    vectors: { shape: [settings.rank, ...model.shape], values },
    state: { shape: model.shape, values: own },
  };
  await finish(folder, "vectors", device, arrays, { kind: settings.kind, rank: settings.rank, ...findings });
}

export async function sensitivity(folder: string, { device: open, job }: TaskContext): Promise<void> {
  const { model, state, weights, settings } = resolveSensitivity(await readRequest(join(folder, REQUEST)));
  const device = await open();
  const { cache: _cache, ...options } = job;
  const { end, gradient, coefficients, values, lengths } = await findSensitivity(
    device,
    model,
    state,
    weights.values,
    { ...settings, ...options },
  );
  const shapeOf = (name: string): number[] => [
    ...weights.shape.slice(0, -model.shape.length),
    ...gridShape(gridOfCoefficient(model, name)),
  ];
  const arrays = {
    gradient: { shape: weights.shape, values: gradient },
    forecast: { shape: model.shape, values: end },
    ...Object.fromEntries(
      Object.entries(coefficients).map(([name, own]) => [
        `gradient.${name}`,
        { shape: shapeOf(name), values: own },
      ]),
    ),
  };
  await finish(folder, "sensitivity", device, arrays, {
    cycles: settings.cycles,
    startTime: settings.startTime,
    values,
    lengths,
  });
}

/** Draws the page of a sensitivity from its job's request and files. */
export async function sensitivityPage(folder: string): Promise<string> {
  const { title, model, state, weights, settings } = resolveSensitivity(
    await readRequest(join(folder, REQUEST)),
  );
  const read = (name: string): Promise<Buffer> => readFile(join(folder, OUTPUT, name));
  const valuesOf = async (name: string): Promise<NumericArray["values"]> =>
    parseNpy(await read(`${name}.npy`)).values;
  const coefficients = await Promise.all(
    settings.coefficients.map(async (name) => [name, await valuesOf(`gradient.${name}`)]),
  );
  const { sensitivityReport } = await import("../report/sensitivity-report.ts");
  return sensitivityReport(
    { title, model, state, weights: weights.values, cycles: settings.cycles },
    {
      ...JSON.parse(String(await read("summary.json"))),
      end: await valuesOf("forecast"),
      gradient: await valuesOf("gradient"),
      coefficients: Object.fromEntries(coefficients),
    },
  );
}

export async function describeModel({
  folder,
  limits,
}: {
  folder: string;
  limits: Limits;
}): Promise<Mapping> {
  const { model } = modelOf(
    parseSettings(MODEL_REQUEST, await readRequest(join(folder, REQUEST)), "").experiment,
    limits,
  );
  const { coefficients, norms } = partsOf(model);
  return { ...model, coefficients: Object.keys(coefficients), norms: Object.keys(norms) };
}
