/** One analysis of an outside model's ensemble, by an ensemble filter. */

import type { Device } from "../../../backend/backend.ts";
import { inflatePredicted } from "../../../observations/innovations.ts";
import { radiusOf, requirePositions } from "../../../observations/localization.ts";
import { checkObservedValues, kindsOf } from "../../../observations/observations.ts";
import { InputError } from "../../../support/errors.ts";
import type { JobOptions } from "../../../support/progress.ts";
import { quote, suggest } from "../../../support/words.ts";
import { type InflationState, isEstimated, rangeOfFactors } from "../../core/inflation.ts";
import { type MemberPredictions, predictMembers } from "../../core/member-predictions.ts";
import { adding, altered, sameInAll } from "../../core/member-store.ts";
import type { Analyser, OfflineMethod, OfflineProblem, SettingsOf } from "../../core/offline.ts";
import { checkMisfits, couldMislead, mergeRepeats } from "../contradictions.ts";
import type { EnsembleKind, EnsembleScheme } from "../scheme.ts";
import { checkInflation, checkLocalization, checkMembers, UPDATE_SETTINGS } from "../settings.ts";
import { Localizer } from "./localizer.ts";
import { epsilonOf, updateMembers } from "./member-update.ts";
import { usedAmong } from "./scaled-observations.ts";
import { checkReachSettings, horizontalRadius, REACH_SETTINGS } from "./settings.ts";

const SETTINGS = { ...UPDATE_SETTINGS, ...REACH_SETTINGS };

type Problem = OfflineProblem<SettingsOf<typeof SETTINGS>>;

/**
 * The prior standard deviation of an adaptive factor's square, if no earlier state is given. It is wide because
 * such an analysis has no history, and must estimate the factor from its own innovations.
 */
const FIRST_DOUBT = 1;

/** A local analysis keeps each member's prediction for each observation once, in float64, and this many fill 4 GB. */
const MOST_PREDICTIONS = 5e8;

export function offlineEnsemble(kind: EnsembleKind): OfflineMethod<typeof SETTINGS> {
  return {
    takes: "ensemble",
    settings: SETTINGS,
    refuses: typeof kind.localization === "object" ? Object.keys(REACH_SETTINGS) : [],
    check(settings, spell) {
      checkReachSettings(kind, settings, spell);
      const local = { ...settings, radius: horizontalRadius(settings) };
      checkLocalization(kind, local, spell);
      checkInflation(kind, local, spell);
    },
    prepare(problem) {
      checkMemberProblem(problem, kind.scheme);
      return (device, job) => memberAnalyser(device, kind.scheme, problem, job);
    },
  };
}

export function checkMemberProblem(
  { states, observations, settings, spell }: Problem,
  scheme: EnsembleScheme,
): void {
  const [{ members, layout }, radius] = [states, horizontalRadius(settings)];
  checkMembers(members, radius, `The ensemble has ${members} members`);
  // The host solves for all the observations at once, unless each tile can take its own.
  if (radius === undefined || scheme.local === "serial")
    checkObservedValues(observations.length, members, "Thin them");
  else if (observations.length * members > MOST_PREDICTIONS)
    throw new InputError(
      `${observations.length} observations lie in the state, and ${members} members can take ${Math.floor(MOST_PREDICTIONS / members)}. Give fewer files, or a shorter window.`,
    );
  if (radius === undefined) return;
  requirePositions(layout.variables, spell("radius"));
  for (const kind of kindsOf(observations)) radiusOf(radius, kind);
  const names = layout.variables.map(({ name }) => name);
  const stray = Object.values(settings.updates ?? {})
    .flat()
    .find((name) => !names.includes(name));
  if (stray !== undefined)
    throw new InputError(
      `${spell("updates")} names ${quote(stray)}, which is not a variable that is analysed. ${suggest(stray, names)}`,
      spell("updates"),
    );
}

/** The innovations are measured from `expected` if it is given, and otherwise from the members' mean prediction. */
export function memberAnalyser(
  device: Device,
  scheme: EnsembleScheme,
  { states, observations, settings, heights, inflationState: carried }: Problem,
  job: JobOptions,
  expected?: readonly number[],
): Analyser {
  const { layout, members } = states;
  const { inflation = 1, taper = "gaspari-cohn", priorInflation, inflationStart = 1 } = settings;
  const { inflationDrift = inflation === "adaptive" && carried === undefined ? FIRST_DOUBT : undefined } =
    settings;
  const radius = horizontalRadius(settings);
  const localizer =
    radius === undefined ? undefined : new Localizer(layout, { ...settings, radius }, heights);
  const start: InflationState =
    carried ??
    (inflation === "adaptive-field" ? new Float64Array(layout.size).fill(inflationStart) : inflationStart);
  const epsilon = epsilonOf(device, localizer !== undefined);
  let forecast: MemberPredictions | undefined = {
    ...predictMembers(states, observations, (index) => observations[index].memberValues),
    ...(expected && { values: expected }),
  };
  return {
    background: inflatePredicted({ ...forecast, priorInflation }),
    priorInflation,
    remedy: "inflate the prior",
    async analyse(chosen, workplace) {
      const predicted = forecast as MemberPredictions;
      // The predictions are the largest thing in memory, and the caller keeps this analyser.
      forecast = undefined;
      const distinct = mergeRepeats(observations, chosen, predicted.variances, epsilon, layout);
      const used = usedAmong(observations, predicted, members, distinct);
      const filled = { ...settings, inflation, inflationDrift, taper };
      const problem = { states, scheme, used, localizer, settings: filled, inflationState: start };
      const update = distinct.length > 0 ? await updateMembers(device, problem, workplace) : undefined;
      const changes =
        update?.changes ?? states.stores.map(({ size }) => sameInAll(new Float32Array(size), members));

      const given = [...observations.keys()].filter((index) => observations[index].memberValues);
      const analysed = await update?.analysePredictions(usedAmong(observations, predicted, members, given));
      const suspects = [...distinct.keys()].filter(
        (row) =>
          !used.observations[row].memberValues &&
          couldMislead(used.observations[row], used.variances[row], used.values[row], epsilon),
      );
      if (suspects.length > 0) {
        const sites = suspects.map((row) => used.observations[row]);
        const stores = states.stores.map((store, index) => altered(store, adding(changes[index])));
        const { values } = predictMembers({ ...states, stores }, sites);
        const variances = suspects.map((row) => used.variances[row]);
        const warning = checkMisfits(sites, variances, values, epsilon);
        if (warning) job.onWarning?.(warning);
      }
      const inflationState = update?.inflationState ?? start;
      return {
        refused: [],
        changes,
        memberValues: analysed && new Map(given.map((index, place) => [index, analysed[place]])),
        settings: { inflation, ...(localizer && { taper }) },
        inflation: update?.factor ?? null,
        ...(isEstimated(inflation) && { inflationState }),
        ...(typeof inflationState !== "number" && {
          inflationField: rangeOfFactors(inflationState, (element) => !layout.land?.[element]),
        }),
      };
    },
  };
}
