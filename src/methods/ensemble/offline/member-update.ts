/** Works out the change of every stored member, tile by tile. */
import type { Device } from "../../../backend/backend.ts";
import { RandomStream } from "../../../linalg/random.ts";
import type { Observation } from "../../../observations/observations.ts";
import { chunksOf, sum } from "../../../support/arrays.ts";
import { PRECISIONS, type Values } from "../../../support/precision.ts";
import { AdaptiveInflation, DRIFT, type InflationState } from "../../core/inflation.ts";
import type { MemberStore, States } from "../../core/member-store.ts";
import type { GlobalUpdate, TileProblem, Tiles, Workplace } from "../../core/tiles.ts";
import { meanPreservingRotation } from "../rotation.ts";
import type { EnsembleScheme } from "../scheme.ts";
import type { UpdateSettings } from "../settings.ts";
import { weigh } from "../update.ts";
import { estimateField } from "./field-of-factors.ts";
import type { Localizer } from "./localizer.ts";
import { localObservations, localPoser, scalerOf, type UsedObservations } from "./scaled-observations.ts";
import { changeStores, planTiles } from "./state-tiles.ts";
import { readRows } from "./tile-rows.ts";
import { solveTile } from "./tile-solver.ts";

export interface MemberUpdateProblem {
  readonly states: States;
  readonly scheme: EnsembleScheme;
  readonly used: UsedObservations;
  /** It is absent if the analysis is global. */
  readonly localizer?: Localizer;
  readonly settings: UpdateSettings & { readonly seed: number };
  readonly inflationState: InflationState;
}

export interface MemberUpdate {
  readonly changes: MemberStore[];
  /** The whole factor by which the spread was inflated. */
  readonly factor: number;
  readonly inflationState: InflationState;
  /** Analyses what the members predict for observations, as though that were a part of the state. */
  analysePredictions(predicted: UsedObservations): Promise<Float64Array[]>;
}

/** A global analysis is solved on the host, in float64. */
export function epsilonOf(device: Device, isLocal: boolean): number {
  return isLocal ? PRECISIONS[device.precision].epsilon : Number.EPSILON;
}

export async function updateMembers(
  device: Device,
  { states, scheme, used, localizer, settings, inflationState: start }: MemberUpdateProblem,
  workplace: Workplace,
): Promise<MemberUpdate> {
  const { members } = states;
  const { inflation, inflationDrift: drift = DRIFT, taper, rotate, relaxation = 0, seed } = settings;
  const newValues = (length: number): Values => new PRECISIONS[device.precision].Values(length);
  const adaptive = inflation === "adaptive" ? new AdaptiveInflation(start as number, drift) : undefined;
  const epsilon = epsilonOf(device, localizer !== undefined);
  const { innovations, before, after } = weigh(used.observations, used, { ...settings, adaptive }, epsilon);
  const plan = planTiles(states, workplace);
  const local = localizer && localObservations(used, localizer, taper);
  const field =
    local && typeof start !== "number"
      ? await estimateField(
          device,
          { states, tiles: plan, local, scale: scalerOf(used, () => before, seed) },
          start,
          drift,
        )
      : undefined;
  const scale = scalerOf(used, (row) => before * (field?.observed[row] ?? 1), seed);
  const poseLocal =
    local &&
    localPoser(local, { scheme, isChained: scheme.local === "serial", columns: members }, scale, newValues);
  const solveGlobal = (): GlobalUpdate => {
    const { weights, transform } = scheme.global(scale(Uint32Array.from(used.observations.keys())));
    return {
      weights: Float64Array.from(weights.to1DArray()),
      transform: Float64Array.from(transform.to1DArray()),
    };
  };
  const global = local ? undefined : solveGlobal();
  const rotation = rotate
    ? Float64Array.from(meanPreservingRotation(members, new RandomStream(seed, "rotation"), 0).to1DArray())
    : undefined;
  const problemOf = (
    anomalies: Values,
    update: TileProblem["update"] | undefined,
    factors?: Values,
  ): TileProblem | undefined => {
    if (anomalies.length === 0) return undefined;
    const common = { members, anomalies, relaxation, rotation };
    if (update) return { ...common, update, factors, inflation: [before, after] };
    // Members must be mixed alike everywhere, or they would tear at the edge of the observations' reach.
    const mixing = rotation && { weights: new Float64Array(members), transform: rotation };
    return mixing && { members, anomalies, relaxation: 0, update: mixing, inflation: [1, 1] };
  };

  const tiles: Tiles = {
    count: plan.length,
    fingerprint: () => [
      JSON.stringify([plan, device.precision, before, after]),
      Float64Array.from(innovations),
      Float64Array.from(used.observations, ({ deviation }) => deviation),
      ...(local ? [local.reaches.positions, local.reaches.radii] : []),
      ...(local?.reaches.vertical ? [local.reaches.vertical.heights] : []),
      Float64Array.from(used.variances),
      ...(field ? [field.applied] : []),
    ],
    shapeOf: (tile) => ({ length: plan[tile].size * members, isSingle: plan[tile].isSingle }),
    pose(number) {
      const tile = plan[number];
      const { elements, anomalies, changesFrom } = readRows(states, tile, newValues);
      const factors = field && newValues(elements.length).map((_, row) => field.applied[elements[row]]);
      return {
        problem: problemOf(
          anomalies,
          localizer ? poseLocal?.(localizer.sitesOf(elements, tile.nodes)) : global,
          factors,
        ),
        changesFrom,
      };
    },
    solve: (problem) => solveTile(device, problem),
  };
  const changes = changeStores(states, plan, await workplace.solve(tiles));

  const analyseRows = async (
    predicted: UsedObservations,
    rows: readonly number[],
  ): Promise<Float64Array[]> => {
    const sites = rows.map((row): Observation => predicted.observations[row]);
    const spreads = rows.map((row) => Math.sqrt(predicted.variances[row]) || 1);
    const anomalies = newValues(rows.length * members);
    for (const [place, row] of rows.entries())
      anomalies.set(
        predicted.departuresAt(row).map((departure) => departure / spreads[place]),
        place * members,
      );
    const factors = field && newValues(rows.length).map((_, place) => field.factorAt(sites[place]));
    const problem = problemOf(anomalies, localizer ? poseLocal?.(localizer.sitesAt(sites)) : global, factors);
    const solution = problem && (await solveTile(device, problem));
    return rows.map((row, place) =>
      predicted
        .departuresAt(row)
        .map(
          (departure, member) =>
            predicted.values[row] + departure + spreads[place] * (solution?.[place * members + member] ?? 0),
        ),
    );
  };
  return {
    changes,
    factor: before * after * (field ? sum(field.observed) / field.observed.length : 1),
    inflationState: adaptive?.factor ?? field?.factors ?? start,
    async analysePredictions(predicted) {
      const batches: Float64Array[][] = [];
      for (const rows of chunksOf([...predicted.values.keys()], Math.ceil(workplace.tileValues / members)))
        batches.push(await analyseRows(predicted, rows));
      return batches.flat();
    },
  };
}
