/** Reads and checks all the inputs of an analysis, without touching a device. */
import type { Device } from "../backend/backend.ts";
import { alignDirections } from "../io/ensembles/directions.ts";
import type { FileEnsemble } from "../io/ensembles/ensemble.ts";
import { heightFinders, LEVELS } from "../io/observations/vertical-places.ts";
import { OFFLINE_METHODS } from "../methods/catalogue.ts";
import type { InflationState } from "../methods/core/inflation.ts";
import type { Analyser, Spelling } from "../methods/core/offline.ts";
import type { Layout } from "../observations/layout.ts";
import type { Observation } from "../observations/observations.ts";
import { type Labels, type PerKind, strayKind, valueFor } from "../observations/per-kind.ts";
import { strayNames } from "../observations/screening.ts";
import { verticalAxisOf } from "../observations/verticals.ts";
import { largest } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { JobOptions } from "../support/progress.ts";
import type { Mapping } from "../support/settings.ts";
import { statedBounds } from "./bounds.ts";
import { type Distances, settleDistances } from "./distances.ts";
import { type ObservationInputs, type Offering, offerObservations } from "./offering.ts";
import type { OutcomeProblem } from "./outcome.ts";
import { type Reading, readingOf } from "./reading.ts";
import type { AnalysisSettings } from "./settings.ts";
import { transformedObservations, transformedStates, transformsOf } from "./transforms.ts";

export interface PreparedAnalysis extends OutcomeProblem {
  readonly offering: Offering;
  /** The observations as the method sees them, in any transformed variable. */
  readonly transformed: readonly Observation[];
  readonly reading: Reading;
  readonly settings: AnalysisSettings;
  readonly distances: Distances;
  begin(device: Device, job: JobOptions): Analyser;
}

/** What an analysis reads besides its observations. */
export interface AnalysisInputs {
  /** The ensemble or the single state to analyse. */
  readonly ensemble: FileEnsemble;
  readonly staticEnsemble?: FileEnsemble;
  readonly inflationState?: InflationState;
}

/** These settings may name a kind that today's files happen to lack, so that is only remarked on. */
const BY_KIND = ["verticalRadius", "updates", "std", "addedStd", "thinning", "superobservations"];

export async function prepareAnalysis(
  { ensemble: given, staticEnsemble, inflationState }: AnalysisInputs,
  inputs: ObservationInputs,
  settings: AnalysisSettings & Mapping,
  spell: Spelling,
  onWarning?: (message: string) => void,
): Promise<PreparedAnalysis> {
  const said = new Set<string>();
  const warn = (message: string): void => {
    if (!said.has(message)) onWarning?.(message);
    said.add(message);
  };
  const distances = settleDistances(given.layout, settings, warn);
  const { layout } = distances;
  const ensemble = { ...given, layout };
  const bounds = statedBounds(settings.bounds, ensemble, warn);
  const transforms = transformsOf(settings.transform, bounds, ensemble);
  const { verticalRadius, verticalUnit } = settings as {
    verticalRadius?: PerKind<number>;
    verticalUnit?: string;
  };
  const heights = verticalRadius === undefined ? undefined : heightFinders(layout, verticalUnit ?? LEVELS);
  if (verticalRadius !== undefined && verticalUnit === undefined)
    warnOfManyLevels(layout, verticalRadius, warn);

  const offering = await offerObservations(ensemble, inputs, settings, warn);
  const { ledger, files } = offering;
  checkKinds(settings, ledger.kinds, spell, warn);
  const observations = alignDirections(ledger.observations, ensemble);
  const transformed = transformedObservations(observations, layout, transforms);
  const begin = OFFLINE_METHODS[settings.method].prepare({
    states: transformedStates(ensemble, transforms),
    staticEnsemble: staticEnsemble && transformedStates(staticEnsemble, transforms),
    inflationState,
    observations: transformed,
    heights,
    settings: { ...settings, ...distances.settings },
    spell,
  });
  strayNames(settings, ledger.kinds).forEach(warn);
  // Whole paths would make the summary's table wider than any screen.
  const shortNames = files.map(({ name }) => name.replace(/^.*[/\\]/, ""));
  const areDistinct = new Set(shortNames).size === files.length;
  const columns = files.flatMap(({ name, reading }, file) =>
    Object.entries(reading).map(([key, use]) => [
      files.length > 1 && key !== name ? `${key} of ${areDistinct ? shortNames[file] : name}` : key,
      use,
    ]),
  );
  const { members, memberDimension } = staticEnsemble ?? ensemble;
  const reading = readingOf({ ...ensemble, members, memberDimension }, Object.fromEntries(columns));
  return {
    ensemble,
    offering,
    observations,
    transformed,
    bounds,
    transforms,
    reading,
    settings,
    distances,
    begin,
  };
}

function checkKinds(
  settings: Mapping,
  kinds: readonly Labels[],
  spell: Spelling,
  warn: (message: string) => void,
): void {
  // A default would hide a misspelling, and a wrong radius spoils the whole analysis. Any other kind may just be absent today.
  const fault = strayKind(settings.radius, "The radius", kinds);
  const isCovered = kinds.every((kind) => valueFor(settings.radius, kind) !== undefined);
  if (fault && (!isCovered || fault.includes("Did you mean"))) throw new InputError(fault);
  if (fault) warn(fault);
  for (const remark of BY_KIND.map((key) => strayKind(settings[key], spell(key), kinds)))
    if (remark) warn(remark);
}

/** A radius of this many times the number of levels tapers next to nothing, and was probably meant in metres. */
const MANY_TIMES = 10;

function warnOfManyLevels(layout: Layout, radius: PerKind<number>, warn: (message: string) => void): void {
  const levels = largest(layout.variables.map((variable) => verticalAxisOf(variable, layout)?.size ?? 1));
  const least = typeof radius === "number" ? radius : Math.min(...Object.values(radius));
  if (least > MANY_TIMES * levels)
    warn(
      `The vertical radius of ${least} is counted in levels, and there are only ${levels}. If it is in m or hPa, say so with \`verticalUnit\`.`,
    );
}
