import type { Dynamics } from "../dynamics/dynamics.ts";
import { fingerprintOf } from "../dynamics/fingerprint.ts";
import { requireForcings } from "../dynamics/forcing.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import { cycleLength, isFree, type Model, partsOf } from "../dynamics/model.ts";
import { type Cache, sha256 } from "../io/cache.ts";
import { formatNpy, parseNpy } from "../io/npy.ts";
import { RandomStream } from "../linalg/random.ts";
import type { Later } from "../scheduler/later.ts";
import type { NodeFunction } from "../stencil/expression.ts";
import { evaluateOnGrid } from "../stencil/spaces.ts";
import { messageOf } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";

/**
 * This is part of every cache key. Raise it when the stored form of a free run, or the way it is computed,
 * changes.
 */
const CACHE_VERSION = 1;

/** The states of a free run are fetched together, once they add up to this many numbers. */
const MOST_UNREAD = 2 ** 22;

/** Returns the state from which the model's spin-up starts. */
export function initialState(model: Model): Float64Array {
  return stateFrom(model, partsOf(model).initial);
}

/** Draws one state with the model's own `randomState`. `draw` selects the random numbers. */
export function randomState(model: Model, stream: RandomStream, draw: number): Float64Array {
  let taken = 0;
  const state = stateFrom(model, partsOf(model).randomState?.(() => stream.uniform(draw, taken++)) ?? []);
  return state.map((value, element) => (isFree(model, element) ? value : 0));
}

function stateFrom(model: Model, fields: readonly NodeFunction[]): Float64Array {
  const [state, parts] = [new Float64Array(model.size), partsOf(model)];
  for (const [index, value] of fields.entries()) {
    const { grid, first } = parts.state[index];
    state.set(evaluateOnGrid(grid, value, "An initial value", parts.grid), first);
  }
  return state;
}

/**
 * Records a run from the model's initial state. The function returned gives the states at the cycles listed
 * in `stops`, one after another, from the cache if it has them. For a model that defines `randomState`, it
 * gives one random draw for each stop.
 */
export function freeRun(
  dynamics: Dynamics,
): (stops: readonly number[], cache: Cache | undefined, job: JobOptions) => Promise<Values> {
  const { model, scheduler } = dynamics;
  const state = dynamics.states("states");
  const advance = forecaster(dynamics, state, { name: () => "the spin-up" });

  const compute = async (stops: readonly number[], job: JobOptions): Promise<Values> => {
    const states = scheduler.values(stops.length * model.size);
    const total = stops[stops.length - 1];
    const remedy = "lower climatology.spinUp, climatology.snapshots or climatology.spacing";
    requireForcings(partsOf(model).forcings, 0, total * cycleLength(model), "the spin-up", remedy);
    await scheduler.write(state, initialState(model));
    let done = 0;
    const unread: { index: number; fetch: Later<Values> }[] = [];
    for (const [index, stop] of stops.entries()) {
      while (done < stop) {
        scheduler.reportProgress(job, { phase: "spin-up", done, total });
        await advance(++done);
      }
      unread.push({ index, fetch: await scheduler.readLater(state) });
      if (stop === total || unread.length * model.size >= MOST_UNREAD)
        for (const own of unread.splice(0)) states.set(await own.fetch(), own.index * model.size);
    }
    scheduler.reportProgress(job, { phase: "spin-up", done, total });
    return states;
  };

  return async (stops, cache, job) => {
    if (partsOf(model).randomState) {
      const states = scheduler.values(stops.length * model.size);
      for (const index of stops.keys()) {
        reportProgress(job, { phase: "spin-up", done: index, total: stops.length });
        states.set(randomState(model, new RandomStream(0, "restState"), index), index * model.size);
      }
      return states;
    }
    const key = cache && (await cacheKey(dynamics, stops));
    if (!cache || !key) return compute(stops, job);
    const stored = await cache.get(key);
    if (stored) return parseNpy(stored, "The cached spin-up").values;
    const values = await compute(stops, job);
    await cache
      .set(key, formatNpy({ shape: [stops.length, ...model.shape], values }))
      .catch((error) =>
        job.onWarning?.(`The spin-up is not cached, and will run again next time: ${messageOf(error)}`),
      );
    return values;
  };
}

/**
 * Returns the cache key of a free run, or undefined if the model cannot be cached. The key includes the
 * device, because adapters round differently and the flow is chaotic: otherwise a result would depend on
 * which adapter had filled the cache.
 */
async function cacheKey(
  { model, scheduler }: Dynamics,
  stops: readonly number[],
): Promise<string | undefined> {
  const fingerprint = fingerprintOf(model);
  if (!fingerprint) return undefined;
  const { backend, precision, adapter } = scheduler.backend;
  const encode = (part: string | Float64Array): Uint8Array =>
    typeof part === "string" ? new TextEncoder().encode(part) : new Uint8Array(part.buffer);
  const parts = [JSON.stringify([backend, precision, adapter.name, adapter.kernels, stops]), ...fingerprint];
  const digests = await Promise.all(parts.map((part) => sha256(encode(part))));
  return `free-run-v${CACHE_VERSION}-${(await sha256(encode(digests.join()))).slice(0, 32)}`;
}
