import type { z } from "zod";
import { runAnalysis } from "../analysis/analysis.ts";
import type { AnalysisReport } from "../analysis/analysis-report.ts";
import { readInflationFile } from "../analysis/inflation-file.ts";
import { prepareAnalysis } from "../analysis/preparation.ts";
import { type ANALYSIS_SETTINGS, parseAnalysis } from "../analysis/settings.ts";
import { checkStaticEnsembleGiven, readStates } from "../analysis/states.ts";
import type { Device } from "../backend/backend.ts";
import { MemorySink } from "../io/bytes.ts";
import { arrayOf, datasetOf, readDataset, writeDataset } from "../io/datasets.ts";
import type { NamedDataset } from "../io/ensembles/choice.ts";
import type { EnsembleChoice } from "../io/ensembles/ensemble.ts";
import type { NumericArray } from "../io/npy.ts";
import { isTableSource, type TableSource } from "../io/tables/table.ts";
import type { InputFile } from "../io/text.ts";
import { product } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import type { JobOptions } from "../support/progress.ts";
import { isMapping, requireMapping } from "../support/settings.ts";

/**
 * An ensemble as an array whose first axis counts the members, or as files: one that holds all members, or
 * one for each member.
 */
export type EnsembleSource = NumericArray | readonly InputFile[];

/**
 * What `analyseEnsemble` takes: the method and its settings, the ensemble and how to read it, and the
 * observations.
 */
export type AnalysisRequest<Source extends EnsembleSource> = z.input<typeof ANALYSIS_SETTINGS> &
  EnsembleChoice & {
    /** The ensemble to update, as `{ shape, values }` or as a list of files, each `{ name, bytes }`. */
    readonly ensemble: Source;
    /**
     * The observations, as a list of rows, as a file's `{ name, bytes }`, or as a list of such files. A file may be a
     * text table, NetCDF or a DART sequence.
     */
    readonly observations: TableSource | readonly InputFile[];
    /** A table of the weights of observations that sum over many nodes. Rows name one in their column "footprint". */
    readonly footprints?: TableSource;
    /** A NetCDF file that holds the coordinates, masks or depths that the ensemble's files lack. */
    readonly grid?: InputFile;
    /** Whether the result is to hold a `feedback` file. */
    readonly feedback?: boolean;
    /**
     * For enoi, the states whose scatter gives the covariance, in the same form as `ensemble`, which is then the one
     * state to update. They are not changed. `memberDimension` refers to them.
     */
    readonly staticEnsemble?: EnsembleSource;
    /** The `inflationState` of the last analysis, from which an estimated inflation goes on. */
    readonly inflationState?: InputFile;
  };

/** What `analyseEnsemble` returns: the report, and the updated ensemble. */
export interface AnalysisResult<Source extends EnsembleSource> extends AnalysisReport {
  /**
   * The updated ensemble, in the form in which it came: an array, or one file for each input file. The input
   * itself is not changed.
   */
  readonly ensemble: Source extends NumericArray ? NumericArray : InputFile[];
  /**
   * With `inflation: "adaptive"` or `"adaptive-field"`, the factors as a NetCDF file. Give it to the next analysis.
   */
  readonly inflationState?: InputFile;
  /** On request, a CSV file that says what became of each observation, and what the members predict for it. */
  readonly feedback?: InputFile;
}

/**
 * Updates an ensemble from any model with one set of observations. For 3dvar, oi and cressman the ensemble
 * may be a single state, and for enoi it must be.
 */
export async function analyseEnsemble<Source extends EnsembleSource>(
  device: Device,
  request: AnalysisRequest<Source>,
  job: JobOptions = {},
): Promise<AnalysisResult<Source>> {
  warnOfUnknownOptions("analyseEnsemble", job, {});
  requireMapping(request, "The request");
  const {
    ensemble: source,
    observations,
    footprints,
    grid,
    feedback = false,
    staticEnsemble,
    inflationState: carried,
    variables,
    memberDimension,
    mask,
    periodic,
    ...given
  } = request;
  const settings = parseAnalysis(given, String);
  const sources = areFiles(observations) ? observations : [observations];
  if (!sources.every(isTableSource))
    throw new InputError(
      "observations must be a list of rows, { name, bytes } of a file, or a list of such files.",
    );
  if (footprints !== undefined && !isTableSource(footprints))
    throw new InputError("footprints must be a list of rows, or { name, bytes } of a text file.");
  if (grid !== undefined && !areFiles([grid]))
    throw new InputError("grid must be { name, bytes } of a NetCDF file.");
  if (typeof feedback !== "boolean")
    throw new InputError("feedback must be true or false. The file comes in the result.");
  checkStaticEnsembleGiven(settings, staticEnsemble !== undefined, String);
  if (carried !== undefined && !(carried?.bytes instanceof Uint8Array))
    throw new InputError(
      "inflationState must be { name, bytes }, as the last analysis returned it. Leave it out at first.",
    );
  const files = await datasetsOf(source, "ensemble", staticEnsemble ? "The state" : "The ensemble");
  const states = readStates(
    files,
    staticEnsemble === undefined
      ? undefined
      : await datasetsOf(staticEnsemble, "staticEnsemble", "staticEnsemble"),
    {
      variables,
      memberDimension,
      mask,
      periodic,
      grid: grid && { name: grid.name, dataset: await readDataset(grid) },
    },
    settings,
    job.onWarning,
  );
  const { ensemble } = states;
  const inflationState =
    carried &&
    (await readInflationFile(
      { ...carried, name: carried.name ?? "inflationState" },
      ensemble,
      settings,
      String,
    ));
  const inputs = { sources, footprints, keepsFeedback: feedback };
  const prepared = await prepareAnalysis(
    { ...states, inflationState },
    inputs,
    settings,
    String,
    job.onWarning,
  );
  const { onProgress, onWarning, signal } = job;
  const finished = await runAnalysis(device, prepared, { onProgress, onWarning, signal });
  const { report, datasets, inflationState: next } = finished;
  const sink = new MemorySink();
  if (feedback) await finished.writeFeedback(sink);
  const analysis = Array.isArray(source)
    ? await Promise.all(
        datasets.map(async (dataset, index) => ({
          name: files[index].name,
          bytes: await writeDataset(dataset),
        })),
      )
    : arrayOf(datasets[0]);
  return {
    ...report,
    ensemble: analysis as AnalysisResult<Source>["ensemble"],
    ...(next && { inflationState: next }),
    ...(feedback && { feedback: { name: "feedback.csv", bytes: sink.contents() } }),
  };
}

function areFiles(value: unknown): value is readonly InputFile[] {
  return Array.isArray(value) && value.length > 0 && value.every((file) => file?.bytes instanceof Uint8Array);
}

async function datasetsOf(source: EnsembleSource, key: string, name: string): Promise<NamedDataset[]> {
  if (areFiles(source)) {
    return Promise.all(source.map(async (file) => ({ name: file.name, dataset: await readDataset(file) })));
  }
  const { shape, values } = (isMapping(source) ? source : {}) as Partial<NumericArray>;
  if (Array.isArray(shape) && values && product(shape) === values.length) {
    return [
      {
        name,
        dataset: datasetOf({
          shape,
          values: values instanceof Float32Array ? values : Float64Array.from(values),
        }),
      },
    ];
  }
  throw new InputError(
    `${key} must be { shape, values }, with as many values as the shape holds, or a list of files, each { name, bytes }.`,
  );
}
