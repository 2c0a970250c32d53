/** Turns a stored request into a run or an analysis. A request can never load a module or open a path. */

import { readInflationFile } from "../analysis/inflation-file.ts";
import { type PreparedAnalysis, prepareAnalysis } from "../analysis/preparation.ts";
import { parseAnalysis } from "../analysis/settings.ts";
import { checkStaticEnsembleGiven, readStates } from "../analysis/states.ts";
import { type ResolvedExperiment, resolveExperiment } from "../config/config.ts";
import { layerExperiment } from "../config/overrides.ts";
import { datasetOf, readDataset } from "../io/datasets.ts";
import type { NamedDataset } from "../io/ensembles/choice.ts";
import { lengthOf } from "../io/netcdf/dataset.ts";
import { readFootprints } from "../io/tables/footprint-table.ts";
import { requireWhole } from "../jobs/run.ts";
import { buildModel } from "../models/catalogue.ts";
import { modelLayout } from "../observations/layout.ts";
import { checkObservedValues } from "../observations/observations.ts";
import { sum } from "../support/arrays.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { isMapping, type Mapping } from "../support/settings.ts";
import { LEAD_IN_SPACINGS } from "../worlds/twin-start.ts";
import { BinaryArray } from "./binary-arrays.ts";
import { blameExperiment, blamingAnalysis, ROWS_NAME, spell, within } from "./blame.ts";
import {
  checkInline,
  configOf,
  parseAnalysisRequest,
  parseEnsemble,
  parseFile,
  parseObservationFiles,
  parseRunRequest,
  parseTable,
} from "./request-parts.ts";
import { statesOf } from "./request-states.ts";
import type { Limits } from "./schemas.ts";

export function requireWithin(
  amount: number,
  limit: number,
  field: string,
  what: string,
  remedy: string,
): void {
  const format = (value: number): string => (value < 1e7 ? String(value) : value.toExponential(1));
  if (amount > limit)
    throw new InputError(
      `The job has ${format(amount)} ${what}, and this service takes at most ${format(limit)}. ${remedy}`,
      field,
    );
}

/** Returns the config that a request's `experiment` stands for, with any start that came as .npy read. */
export function inlineConfigOf(experiment: string | Mapping, onWarning?: (message: string) => void): Mapping {
  const { initial, ...given } = configOf(experiment);
  try {
    const layered = {
      ...layerExperiment(given, [], onWarning),
      ...(initial !== undefined && initial !== null && { initial }),
    };
    checkInline(layered);
    if (!(initial instanceof BinaryArray)) return layered;
    return {
      ...layered,
      initial: statesOf(buildModel((layered as Mapping).model).model, initial, "initial").values,
    };
  } catch (error) {
    throw blameExperiment(error);
  }
}

/**
 * Checks a request for a run. The `config` that it returns has every default filled in, and can be run again.
 */
export function resolveRun(
  request: Mapping,
  onWarning?: (message: string) => void,
  limits?: Limits,
): { title?: string; experiment: ResolvedExperiment; config: Mapping } {
  const { title, experiment: named } = parseRunRequest(request);
  const layered = inlineConfigOf(named, onWarning);
  try {
    const { observations, initial } = layered;
    const { table, footprints } = isMapping(observations) ? observations : ({} as Mapping);
    const experiment = resolveNamingFootprints({ ...layered, title: title ?? layered.title }, footprints);
    requireWhole(experiment);
    if (limits) checkSize(experiment, limits, table !== undefined && layered.cycles === undefined);
    const { settings } = experiment;
    const config = JSON.parse(
      JSON.stringify({
        ...settings,
        initial: initial && Array.from(initial as ArrayLike<number>),
        observations: { ...(settings.observations as Mapping), table, footprints },
      }),
    );
    return { title: config.title, experiment, config };
  } catch (error) {
    throw blameExperiment(error);
  }
}

/** The engine has one name for all tables of rows, so the footprints are read alone to see which is at fault. */
function resolveNamingFootprints(config: Mapping, footprints: unknown): ResolvedExperiment {
  try {
    return resolveExperiment(config);
  } catch (error) {
    if (!Array.isArray(footprints) || !messageOf(error).includes(ROWS_NAME)) throw error;
    try {
      readFootprints(footprints, modelLayout(buildModel(config.model).model));
    } catch (own) {
      throw new InputError(
        messageOf(own).replace(ROWS_NAME, "The table of footprints"),
        "observations.footprints",
      );
    }
    throw error;
  }
}

/** A live run is judged by its start and one cycle, since its client asks for each of the others. */
export function checkSize(experiment: ResolvedExperiment, limits: Limits, areCyclesFromTable: boolean): void {
  const { model, method, climatology, outputEvery, capacity } = experiment;
  const cycles = experiment.kind === "real" && experiment.record.feed ? 1 : experiment.cycles;
  requireWithin(model.size, limits.unknowns, "model", "unknowns", "Use a smaller model.");
  const [length, shorten] = areCyclesFromTable
    ? ["observations.table", "The table's last row sets the number of cycles. Check its times, or set cycles"]
    : ["cycles", "Lower cycles"];
  requireWithin(cycles, limits.cycles, length, "cycles", `${shorten}.`);
  within("observations", () => checkObservedValues(capacity.readings, method.width, "Lower their number"));
  const { integrations = method.width * (2 * Number(method.settings.iterations ?? 0) + 1) } = method;
  const spinUp = climatology.spinUp + (climatology.snapshots + LEAD_IN_SPACINGS) * climatology.spacing;
  const work =
    model.size *
    model.stepsPerCycle *
    ((integrations + (experiment.forecasts?.columns ?? 0)) * cycles + spinUp);
  const [field, remedy] =
    spinUp > integrations * cycles
      ? ["climatology", "Most are in the spin-up. Shorten the climatology"]
      : [length, `${shorten}, make the method smaller`];
  requireWithin(
    work,
    limits.work,
    field,
    "steps of single unknowns to make",
    `${remedy}, use a smaller model, or start the service with a higher --max-work.`,
  );
  requireWithin(
    4 * 8 * model.size * (cycles / outputEvery + 2),
    limits.outputBytes,
    "output.every",
    "bytes of fields to write",
    "Raise output.every.",
  );
}

export async function resolveAnalysis(
  request: Mapping,
  onWarning?: (message: string) => void,
  limits?: Limits,
): Promise<{ title?: string; prepared: PreparedAnalysis; isArray: boolean; feedback: boolean }> {
  const {
    title,
    ensemble: source,
    staticEnsemble,
    inflationState: carried,
    observations,
    footprints,
    grid,
    feedback = false,
    variables,
    memberDimension,
    mask,
    periodic,
    ...settings
  } = parseAnalysisRequest(request);
  const checked = await blamingAnalysis(request, "method", () => parseAnalysis(settings, spell));
  await blamingAnalysis(request, "method", () =>
    checkStaticEnsembleGiven(checked, staticEnsemble !== undefined, spell),
  );
  const files = await datasetsOf(source, "ensemble");
  const staticFiles = staticEnsemble && (await datasetsOf(staticEnsemble, "staticEnsemble"));
  const gridFile = grid && parseFile(grid, "grid");
  const gridFiles = gridFile
    ? [{ name: gridFile.name, dataset: await blamingAnalysis(request, "grid", () => readDataset(gridFile)) }]
    : [];
  const values = sum(
    [...files, ...(staticFiles ?? []), ...gridFiles].flatMap(({ dataset }) =>
      dataset.variables.map(lengthOf),
    ),
  );
  if (limits)
    requireWithin(
      values,
      limits.ensembleValues,
      staticFiles ? "staticEnsemble" : "ensemble",
      "values in its ensemble",
      "Send fewer variables or members.",
    );
  const choice = { variables, memberDimension, mask, periodic, grid: gridFiles[0] };
  const states = await blamingAnalysis(request, staticFiles ? "staticEnsemble" : "ensemble", () =>
    readStates(files, staticFiles, choice, checked, onWarning),
  );
  const inflationState =
    carried &&
    (await blamingAnalysis(request, "inflationState", () =>
      readInflationFile(parseFile(carried, "inflationState"), states.ensemble, checked, spell),
    ));
  const inputs = {
    sources: parseObservationFiles(observations),
    footprints: footprints && parseTable(footprints, "footprints"),
    keepsFeedback: feedback,
  };
  const prepared = await blamingAnalysis(request, "observations", () =>
    prepareAnalysis({ ...states, inflationState }, inputs, checked, spell, onWarning),
  );
  return { title, prepared, feedback, isArray: !Array.isArray(source) && !(source instanceof BinaryArray) };
}

async function datasetsOf(given: object, key: string): Promise<NamedDataset[]> {
  const source = parseEnsemble(given, key);
  if (!Array.isArray(source)) {
    const values = Float64Array.from(source.values, (value) => value ?? Number.NaN);
    return [{ name: key, dataset: datasetOf({ shape: source.shape, values }) }];
  }
  const files: NamedDataset[] = [];
  for (const [index, file] of source.entries()) {
    const dataset = await readDataset(file).catch((error) =>
      within(`${key}.${index}`, () => {
        throw error;
      }),
    );
    files.push({ name: file.name, dataset });
  }
  return files;
}
