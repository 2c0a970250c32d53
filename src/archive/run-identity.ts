/** What a saved run must have in common with the run that goes on from it. */
import type { Device } from "../backend/backend.ts";
import type { ResolvedExperiment } from "../config/config.ts";
import { clockSamplesOf, FORMULAS_VERSION, formulasOf } from "../dynamics/fingerprint.ts";
import type { Model } from "../dynamics/model.ts";
import { sha256 } from "../io/cache.ts";
import type { ObservationRecord } from "../networks/observation-record.ts";
import { InputError } from "../support/errors.ts";
import type { Precision } from "../support/precision.ts";
import type { Mapping } from "../support/settings.ts";
import { differences } from "./differences.ts";

export interface RunIdentity {
  /** The experiment's settings, with the model described by its name, its shape and its times. */
  readonly config: Mapping;
  /** The settings of the model as the config gave them. For a `Model` that is only its name. */
  readonly modelSettings: Mapping;
  /** A digest of the formulas of the model and of any truth's. Digests of different versions cannot be compared. */
  readonly formulas: { readonly version: number; readonly digest: string };
  /** A digest of the rows that a run has taken from its table. */
  readonly observed?: string;
  readonly precision: Precision;
  readonly device: string;
}

/** These change nothing that has happened so far. */
const FREE_TO_CHANGE = ["title", "output", "cycles"];

/** Names the back end, adapter and kernels, which decide only the rounding. */
export function roundingOf({ backend, adapter }: Device): string {
  return [backend, adapter.name, adapter.kernels].filter(Boolean).join(", ");
}

/** Spells out a real run's observations in one cycle. */
export function textOfObservations(record: ObservationRecord, cycle: number): string {
  const lines = record
    .batchAt(cycle)
    .observations.map(
      ({ value, deviation, readings, variable, kind, station }) =>
        `${cycle} ${value} ${deviation} ${variable} ${kind} ${station} ${readings}\n`,
    );
  return lines.join("");
}

/** Describes a run as far as `cycle`, and nothing that only later cycles would see. */
export async function identityOf(
  experiment: ResolvedExperiment,
  device: Device,
  cycle: number,
): Promise<RunIdentity> {
  const { settings, model, truthModel } = experiment;
  const { name, fields, shape, dt, stepsPerCycle } = model;
  const { truthModel: _truthModel, ...others } = settings;
  const config = JSON.parse(JSON.stringify({ ...others, model: { name, fields, shape, dt, stepsPerCycle } }));
  const digests = await Promise.all([model, truthModel].map((own) => own && digestOf(own, cycle)));
  const isTabled = experiment.kind === "real" && !experiment.record.feed;
  return {
    config,
    modelSettings: JSON.parse(JSON.stringify(settings.model)),
    formulas: { version: FORMULAS_VERSION, digest: digests.join() },
    observed: isTabled ? await digestOfRows(experiment.record, cycle) : undefined,
    precision: device.precision,
    device: roundingOf(device),
  };
}

async function digestOfRows(record: ObservationRecord, lastCycle: number): Promise<string> {
  let digest = "";
  for (let cycle = 0; cycle <= lastCycle; cycle++)
    digest = await digestOfPart(digest + textOfObservations(record, cycle));
  return digest;
}

const formulaDigests = new WeakMap<Model, Promise<string[]>>();

async function digestOf(model: Model, cycle: number): Promise<string> {
  const formulas = formulaDigests.get(model) ?? Promise.all(formulasOf(model).map(digestOfPart));
  formulaDigests.set(model, formulas);
  return digestOfPart([...(await formulas), await digestOfPart(clockSamplesOf(model, cycle))].join());
}

function digestOfPart(part: string | Float64Array): Promise<string> {
  if (typeof part === "string") return sha256(new TextEncoder().encode(part));
  // A function of the host may differ in its last bit between JavaScript engines, and so near its zeros in every bit.
  const negligible = 1e-12 * part.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return sha256(
    new Uint8Array(Float32Array.from(part, (value) => (Math.abs(value) <= negligible ? 0 : value)).buffer),
  );
}

/** Throws, with the cause, unless a run of identity `now` may go on from one that was saved as `saved`. */
export function requireSameRun(
  saved: RunIdentity,
  now: RunIdentity,
  onWarning?: (message: string) => void,
): void {
  const [before, after] = [saved, now].map(({ config }) => (config.method as Mapping).name);
  const changes =
    before === after
      ? differences(saved.config, now.config, FREE_TO_CHANGE)
      : [`its method was ${before} and is ${after}`];
  const areBothBuiltIn = [saved, now].every(({ modelSettings }) => Object.keys(modelSettings).length > 1);
  if (areBothBuiltIn) changes.push(...differences(saved.modelSettings, now.modelSettings, [], "model"));
  if (
    changes.length === 0 &&
    saved.formulas.version === now.formulas.version &&
    saved.formulas.digest !== now.formulas.digest
  )
    changes.push("the formulas or the coefficients of its model, or of its truth's, differ");
  if (changes.length === 0 && saved.observed !== now.observed)
    changes.push("its table had other rows for the cycles that are done");
  if (saved.precision !== now.precision)
    changes.push(`precision was ${saved.precision} and is ${now.precision}`);
  if (changes.length > 0)
    throw new InputError(
      `The saved run is of another experiment: ${[...new Set(changes)].slice(0, 8).join("; ")}. Give the settings that it was started with, or leave from out.`,
      "from",
    );
  if (saved.device !== now.device)
    onWarning?.(
      `The run was saved on ${saved.device} and goes on on ${now.device}. They round differently, so its bits will not be an unbroken run's.`,
    );
}
