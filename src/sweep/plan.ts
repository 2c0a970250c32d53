/** Expands a sweep's file into its runs. Every point of the grid is checked before any run starts. */
import { basename, dirname, extname, resolve } from "node:path";
import { stringify } from "yaml";
import { z } from "zod";
import { layerConfig, readConfig, readYamlFile } from "../config/config-file.node.ts";
import { loadRunInputs } from "../config/run-inputs.node.ts";
import { product, range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Precision } from "../support/precision.ts";
import { flag, isMapping, label, type Mapping, parseSettings } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { MOST_MEASURED_MEMBERS } from "../vectors/ensemble-directions.ts";
import { hashOf, identityOf, identityWithPaths, keyOf } from "./identity.ts";

const MOST_SETTINGS = 10_000;
export const MOST_RUNS = 100_000;

const isSeed = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;

const EXPERIMENT = z.custom<string | Mapping>(
  (value) => typeof value === "string" || isMapping(value),
  "a preset's name, a config's path, or a config",
);

const SWEEP = z.strictObject({
  /** The heading of the sweep's report. By default, the name of the sweep's file without its extension. */
  title: label().optional(),
  /**
   * The twin experiment that the grid varies: a preset's name, a config's path relative to the sweep's file,
   * or a config written in place. It is required unless every grid gives its own `experiment`.
   */
  experiment: EXPERIMENT.optional(),
  /**
   * The seeds with which each point of the grid runs: a count n, for the seeds 1 to n, or a list of seeds.
   * The default is seed 1 alone.
   */
  seeds: z
    .custom<number | number[]>(
      (value) =>
        Array.isArray(value)
          ? value.length > 0 && value.every(isSeed)
          : isSeed(value) && (value as number) > 0,
      "how many to run, or a list of them",
    )
    .default(1),
  /**
   * The values to try, by the path of each setting, as in `{method.rank: [10, 20]}`. Every combination runs,
   * and a list of grids runs each in turn. A grid's `label` names its rows, and its `experiment` replaces the
   * sweep's. By default the experiment runs unchanged.
   */
  grid: z
    .custom<Mapping | Mapping[]>(
      (value) => [value].flat().length > 0 && [value].flat().every(isMapping),
      "lists of values by setting, as in {method.rank: [10, 20]}, or several such",
    )
    .default({}),
  /**
   * A method taken to be optimal, such as `{name: ekf}`, which also runs on every truth. The asymptotic
   * optimality index (AOI) compares the other methods with it. By default no index is computed.
   */
  optimal: z.custom<Mapping>(isMapping, "a method, such as {name: ekf}").optional(),
  /**
   * Whether to measure each ensemble's rank in every cycle, and how many of its directions grow. That takes a
   * tangent integration of the ensemble. The default is false.
   */
  measureEnsembles: flag().default(false),
  /** Figures of the user's own choice, by name, which the report draws before its usual ones. */
  figures: z.custom<Mapping>(isMapping, "figures by name, as in {cost: {x: model_runs, y: err}}").default({}),
});

/** One point of the grid. */
export interface Setting {
  /**
   * A hash of the config. Points that differ only in their label have the same hash, and so share their runs.
   */
  readonly identity: string;
  readonly label: string;
  /** The values that the grid gives at this point, by the path of each setting. */
  readonly values: Mapping;
  readonly isOptimal: boolean;
  readonly measuresEnsemble: boolean;
  /** How many of the state's numbers are free to vary. */
  readonly unknowns: number;
  /** A hash of the config without its method. Points with the same hash share their truths. */
  readonly world: string;
  readonly config: Mapping;
  readonly digests: Readonly<Record<string, string>>;
}

export interface PlannedRun {
  /** The name of the run's result: a hash of everything that decides the result, except the device. */
  readonly key: string;
  readonly setting: Setting;
  readonly seed: number;
}

export interface SweepPlan {
  readonly title: string;
  readonly precision: Precision;
  readonly settings: readonly Setting[];
  readonly runs: readonly PlannedRun[];
  /** The largest product of a state's size and its members or rank, by which a device is chosen. */
  readonly size: number;
  readonly seeds: readonly number[];
  /** The figures as the sweep's file states them. `planFigures` checks them. */
  readonly figures: Mapping;
}

/** `assignments`, each of the form path=value, are applied to the experiment before the grid's values. */
export async function planSweep(
  path: string,
  assignments: readonly string[],
  precision: Precision,
  onWarning: (message: string) => void,
): Promise<SweepPlan> {
  const folder = dirname(path);
  const {
    title = basename(path, extname(path)),
    experiment,
    grid,
    optimal,
    measureEnsembles,
    figures,
    seeds: given,
  } = parseSettings(SWEEP, await readYamlFile(path, `The sweep ${path}`), "");
  const grids = [grid].flat().map(axesOf);
  const count = sum(grids.map(({ axes }) => product(axes.map(([, values]) => values.length))));
  const runs = count * (Array.isArray(given) ? given.length : given);
  if (count > MOST_SETTINGS || runs > MOST_RUNS) {
    throw new InputError(
      `The sweep has ${count} settings and ${runs} runs, and the limits are ${MOST_SETTINGS} and ${MOST_RUNS}. Split it.`,
    );
  }
  const seeds = Array.isArray(given) ? [...new Set(given)] : range(given).map((index) => index + 1);
  const baseOf = async (given: unknown): Promise<Mapping> => {
    const own = parseSettings(z.object({ experiment: EXPERIMENT }), { experiment: given }, "").experiment;
    return isMapping(own) ? own : readConfig(/[./\\]/.test(own) ? resolve(folder, own) : own);
  };
  const usual = grids.every(({ axes }) => axes.some(([key]) => key === "experiment"))
    ? {}
    : await baseOf(experiment);
  if (assignments.some((assignment) => /^\s*seed\s*=/.test(assignment)))
    throw new InputError("A sweep sets the seed itself. List the seeds under seeds.");
  const overruled = assignments
    .map((assignment) => assignment.split("=")[0].trim())
    .find((own) => grids.some(({ axes }) => axes.some(([key]) => `${own}.`.startsWith(`${key}.`))));
  if (overruled)
    throw new InputError(
      `--set ${overruled} would be undone by the grid, which sets it too. Change the sweep's file.`,
    );
  const warned = new Set<string>();
  const warnOnce = (message: string): void => {
    if (!warned.has(message)) onWarning(message);
    warned.add(message);
  };

  const settings = new Map<string, Setting>();
  let size = 1;
  const add = async (name: string | undefined, values: Mapping, isOptimal: boolean): Promise<void> => {
    const { experiment: chosen, ...rest } = values;
    const base = chosen === undefined ? usual : await baseOf(chosen);
    const changes = Object.entries(rest).map(
      ([key, value]) => `${key}=${stringify(value, { collectionStyle: "flow" })}`,
    );
    try {
      const inputs = await loadRunInputs(
        layerConfig(base, folder, [...assignments, ...changes], warnOnce),
        warnOnce,
      );
      if (inputs.experiment.kind !== "twin")
        throw new InputError(
          "A sweep scores twin experiments, and real observations leave no truth to score against.",
        );
      size = Math.max(size, inputs.experiment.model.size * inputs.experiment.method.width);
      const { title: _title, seed: _seed, output: _output, ...config } = inputs.config;
      const { method, ...world } = config;
      const own = name ?? String((method as Mapping).name);
      const { members = 0 } = method as { members?: number };
      const measuresEnsemble = measureEnsembles && members > 0 && !isOptimal;
      if (measuresEnsemble && members > MOST_MEASURED_MEMBERS)
        throw new InputError(
          `measureEnsembles takes at most ${MOST_MEASURED_MEMBERS} members. Use fewer, or leave it out.`,
        );
      const identity = identityOf(config, inputs.digests);
      // Points that name two copies of one table share their runs, but each has its row.
      settings.set(`${identityWithPaths(config, inputs.digests)} ${own}`, {
        // A run that was stored without the measurements cannot stand for one with them.
        identity: measuresEnsemble ? hashOf([identity, "measureEnsembles"]) : identity,
        label: own,
        values,
        isOptimal,
        measuresEnsemble,
        unknowns: inputs.experiment.model.degreesOfFreedom,
        world: hashOf(world),
        config,
        digests: inputs.digests,
      });
    } catch (error) {
      if (!(error instanceof InputError) || changes.length === 0) throw error;
      throw new InputError(
        `With ${changes.map((change) => change.trim()).join(", ")}: ${error.message}`,
        error.field,
      );
    }
  };
  for (const { name, axes } of grids) {
    const points = axes.reduce<Mapping[]>(
      (all, [key, values]) => all.flatMap((point) => values.map((value) => ({ ...point, [key]: value }))),
      [{}],
    );
    for (const point of points) await add(name, point, false);
  }
  const worlds = new Map(Array.from(settings.values(), ({ world, values }) => [world, values]));
  for (const values of optimal ? worlds.values() : []) {
    await add(
      "optimal",
      {
        ...Object.fromEntries(Object.entries(values).filter(([key]) => !isMethodPath(key))),
        method: optimal,
      },
      true,
    );
  }
  return {
    title,
    size,
    precision,
    seeds,
    figures,
    settings: [...settings.values()],
    runs: [...settings.values()].flatMap((setting) =>
      seeds.map((seed) => ({ key: keyOf(setting.identity, seed, precision), setting, seed })),
    ),
  };
}

function isMethodPath(path: string): boolean {
  return path.split(".")[0] === "method";
}

/**
 * Splits a grid into its label and its axes, taking a single value as a list of one. Whole sections, such as
 * `method`, come first so that they do not overwrite settings within them, such as `method.rank`.
 */
function axesOf({ label: name, ...grid }: Mapping): {
  name: string | undefined;
  axes: [string, unknown[]][];
} {
  if (name !== undefined && !label().safeParse(name).success)
    throw new InputError(`A grid's label must be text of at most 200 characters, not ${quote(name)}.`);
  const axes = Object.entries(grid).map(([key, value]): [string, unknown[]] => [
    key,
    Array.isArray(value) ? value : [value],
  ]);
  const [key] = axes.find(([own, values]) => own === "seed" || values.length === 0) ?? [];
  if (key)
    throw new InputError(
      key === "seed"
        ? "A sweep sets the seed itself. List the seeds under seeds."
        : `The grid gives no value for ${key}.`,
    );
  return {
    name: name as string | undefined,
    axes: axes.sort(([left], [right]) => Number(left.includes(".")) - Number(right.includes("."))),
  };
}
