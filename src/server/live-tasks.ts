/** The tasks of the child process that holds the live runs. Each is given the folder of one run. */
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type AssimilationResult, withoutFields } from "../driver/result.ts";
import { formatNpy } from "../io/npy.ts";
import type { TableSource } from "../io/tables/table.ts";
import { type Run, startCheckedRun } from "../jobs/stepping.ts";
import type { TaskContext } from "../runner/tasks.ts";
import type { CycleDiagnostics } from "../scores/scores.ts";
import { InputError } from "../support/errors.ts";
import { type Mapping, parseSettings } from "../support/settings.ts";
import { BinaryArray } from "./binary-arrays.ts";
import { blameExperiment, within } from "./blame.ts";
import { type Change, LiveFolder } from "./live-folder.ts";
import { LIVE_REQUEST, type LiveRun, STEP_REQUEST } from "./live-schemas.ts";
import { parseFile, parseObservations } from "./request-parts.ts";
import { statesOf } from "./request-states.ts";
import { readRequest } from "./request-text.ts";
import { checkSize, inlineConfigOf, requireWithin } from "./requests.ts";
import { type Limits, MOST_JSON_VALUES } from "./schemas.ts";
import { requireAffordable } from "./state-requests.ts";
import { REQUEST } from "./store.ts";

/** A run is saved after this many changes, which bounds both its folder and the time to replay them. */
const MOST_UNSAVED = 32;

type Stepped = Run<CycleDiagnostics, AssimilationResult>;

interface Held {
  readonly run: Stepped;
  readonly folder: LiveFolder;
}

/** The runs that are in memory, by their folder's path. */
const held = new Map<string, Held>();

/** A run outlives the task that started it, so its warnings go to whichever task is in hand. */
let warn: ((message: string) => void) | undefined;

async function launch(
  path: string,
  from: Uint8Array | undefined,
  context: TaskContext,
  limits?: Limits,
): Promise<{ run: Stepped; title?: string; method: string }> {
  const {
    title,
    experiment,
    from: given,
  } = parseSettings(LIVE_REQUEST, await readRequest(join(path, REQUEST)), "");
  const saved = from ?? (given && parseFile(given, "from").bytes);
  const device = await context.device();
  const config = inlineConfigOf(experiment, warn);
  try {
    const run = await startCheckedRun(
      device,
      config,
      { from: saved, cache: context.job.cache, onWarning: (message) => warn?.(message) },
      (resolved) => limits && checkSize(resolved, limits, false),
    );
    return {
      run,
      title: title ?? (config.title as string | undefined),
      method: String((config.method as Mapping).name),
    };
  } catch (error) {
    throw error instanceof InputError && error.field === "from" ? error : blameExperiment(error);
  }
}

/** Returns a run, first bringing it back from its folder if it is not in memory. */
async function wake(path: string, context: TaskContext): Promise<Held> {
  const known = held.get(path);
  warn = known ? context.job.onWarning : undefined;
  if (known) return known;
  const folder = new LiveFolder(path);
  const { saved, changes } = await folder.open();
  const { run } = await launch(path, saved, context);
  let damage: string | undefined;
  try {
    for (const { change, file } of changes) {
      // Only a power cut leaves a change that makes no sense, and then it is among the last.
      const act = await actionOf(run, change, file).catch((error) => {
        if (!(error instanceof InputError)) throw error;
        damage = error.message;
      });
      if (!act) {
        await folder.save(await run.save(), run.cycle);
        break;
      }
      await act();
      await folder.keep(change, file);
    }
  } catch (error) {
    await run.dispose();
    throw error;
  }
  warn = context.job.onWarning;
  held.set(path, { run, folder });
  // The request is refused, because some answers have no place for a warning.
  if (damage !== undefined)
    throw new InputError(
      `A change on disk was damaged, and was dropped with all after it. The run is back at cycle ${run.cycle}, so send the later steps again. ${damage}`,
      "cycle",
    );
  return { run, folder };
}

/** Reads the body of a change, and returns the function that makes it. */
async function actionOf(
  run: Stepped,
  change: Change,
  file: string,
): Promise<() => Promise<object | undefined>> {
  if (change !== "step") {
    const { values } = statesOf(run.model, new BinaryArray(await readFile(file)), "body");
    return () => run.write(change, values).then(() => undefined);
  }
  const { observations, cycle = run.cycle + 1 } = parseSettings(STEP_REQUEST, await readRequest(file), "");
  if (cycle !== run.cycle + 1)
    throw new InputError(
      `The step is for cycle ${cycle}, and the run's next is ${run.cycle + 1}. Send each step once, in order.`,
      "cycle",
    );
  const rows: TableSource | undefined = observations && parseObservations(observations);
  return () =>
    run.step(rows).catch((error) =>
      within("observations", () => {
        throw error;
      }),
    );
}

/** If work fails half way the run is forgotten, and its folder gives it back as it was before. */
async function using<Result>(
  path: string,
  context: TaskContext,
  work: (own: Held) => Promise<Result>,
): Promise<{ result: Result; cycle: number }> {
  const own = await wake(path, context);
  try {
    return { result: await work(own), cycle: own.run.cycle };
  } catch (error) {
    const isUntouched =
      error instanceof InputError &&
      (await own.run.read("estimate").then(
        () => true,
        () => false,
      ));
    if (!isUntouched) await forget(path);
    throw error;
  }
}

async function forget(path: string): Promise<void> {
  const own = held.get(path);
  held.delete(path);
  await own?.run.dispose();
}

export const LIVE_TASKS = {
  async start(
    { path, limits }: { path: string; limits: Limits },
    context: TaskContext,
  ): Promise<Pick<LiveRun, "title" | "method" | "model" | "cycle">> {
    warn = context.job.onWarning;
    const { run, ...facts } = await launch(path, undefined, context, limits);
    const folder = new LiveFolder(path);
    held.set(path, { run, folder });
    await using(path, context, async () => folder.save(await run.save(), run.cycle));
    const { name, fields, shape } = run.model;
    return { ...facts, model: { name, fields: [...fields], shape: [...shape] }, cycle: run.cycle };
  },

  change: ({ path, change, file }: { path: string; change: Change; file: string }, context: TaskContext) =>
    using(path, context, async ({ run, folder }) => {
      const act = await actionOf(run, change, file);
      if (folder.unsaved >= MOST_UNSAVED) await folder.save(await run.save(), run.cycle);
      const scores = await act();
      await folder.keep(change, file);
      return scores;
    }),

  /** Writes a field to `file`, as .npy or as the JSON of the answer. */
  field: (
    {
      path,
      file,
      name,
      ahead,
      format,
      limits,
    }: { path: string; file: string; name: string; ahead: number; format: "json" | "npy"; limits: Limits },
    context: TaskContext,
  ) =>
    using(path, context, async ({ run }) => {
      const { model } = run;
      const now = await run
        .read(name as "estimate")
        .catch((error) =>
          Promise.reject(error instanceof InputError ? new InputError(error.message, "name") : error),
        );
      const states = now.length / model.size;
      requireWithin(ahead, limits.cycles, "ahead", "cycles", "Lower it.");
      requireAffordable(model, { integrations: states * ahead, states }, "ahead", limits);
      if (format === "json" && now.length > MOST_JSON_VALUES)
        throw new InputError(
          `A field of over ${MOST_JSON_VALUES} values is sent only with format=npy.`,
          "format",
        );
      const values = ahead > 0 ? await run.forecast(ahead, name as "estimate") : now;
      const shape = [...(name === "members" ? [states] : []), ...model.shape];
      const cycle = ahead > 0 ? Math.max(run.cycle, 0) + ahead : run.cycle;
      await writeFile(
        file,
        format === "npy"
          ? formatNpy({ shape, values })
          : JSON.stringify({ name, cycle, shape, values: Array.from(values) }),
      );
    }),

  saved: ({ path, file }: { path: string; file: string }, context: TaskContext) =>
    using(path, context, async ({ run }) => writeFile(file, await run.save())),

  result: ({ path }: { path: string }, context: TaskContext) =>
    using(path, context, async ({ run }) => withoutFields(await run.result())),

  /** Saves a run that is in memory, and frees that memory. */
  async rest(path: string): Promise<void> {
    const own = held.get(path);
    try {
      if (own && own.folder.unsaved > 0) await own.folder.save(await own.run.save(), own.run.cycle);
    } finally {
      await forget(path);
    }
  },

  forget,
};
