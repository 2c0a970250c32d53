/** The machinery behind `startRun`: a run that can be saved, restored, and moved to larger arrays. */
import { identityOf, requireSameRun } from "../archive/run-identity.ts";
import { decodeRun, encodeRun, type SavedRun } from "../archive/saved-run.ts";
import type { Backend } from "../backend/backend.ts";
import { type ResolvedExperiment, resolveExperiment } from "../config/config.ts";
import { historiesFor, type LivePlan, type NetworkHistory, planLive } from "../config/live-plan.ts";
import { Cycling, type Snapshot } from "../driver/cycling.ts";
import type { Cache } from "../io/cache.ts";
import { buildModel } from "../models/catalogue.ts";
import { isFeed } from "../networks/observation-feed.ts";
import type { Feed } from "../networks/observation-record.ts";
import type { Batch } from "../observations/observations.ts";
import { Scheduler } from "../scheduler/scheduler.ts";
import type { CycleReport } from "../scores/scores.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { type Mapping, requireMapping } from "../support/settings.ts";

/** A live run gives each remark about its rows once, and remembers this many. */
const MOST_REMARKS = 100;

type Options = JobOptions & { readonly cache?: Cache };

export class SteppedRun {
  cycling!: Cycling;
  /** Reads the error variance at every node. */
  variances!: () => Promise<Values>;
  private scheduler: Scheduler | undefined;
  private given!: Mapping;
  private live: LivePlan | undefined;
  private cache: Cache | undefined;
  /** Whether the caller has replaced a state, so that running again from the start would not give this run. */
  private hasLeftStart = false;
  private readonly remarks = new Set<string>();

  constructor(
    private readonly backend: Backend,
    private readonly options: Options,
  ) {}

  get isLive(): boolean {
    return this.live !== undefined;
  }

  /** Starts the run, or goes on from saved bytes. */
  async begin(
    experiment: unknown,
    from: unknown,
    check?: (experiment: ResolvedExperiment) => void,
  ): Promise<void> {
    const saved = from === undefined ? undefined : await decodeRun(from);
    this.given = {
      ...requireMapping(experiment, "The experiment"),
      ...(saved && inherited(saved, experiment as Mapping)),
    };
    this.live = isFeed(this.given.observations) ? planLive(this.given, saved?.history) : undefined;
    const resolved = this.live?.experiment ?? resolveExperiment(this.given);
    check?.(resolved);
    this.hasLeftStart = saved?.hasLeftStart ?? false;
    this.cache = this.live && !this.live.history ? keepingCache(this.options.cache) : this.options.cache;
    if (saved) {
      requireSameRun(
        saved.identity,
        await identityOf(resolved, this.backend, saved.snapshot.cycle),
        this.options.onWarning,
      );
      requireRoomAfter(saved, resolved);
    }
    await this.build(resolved, this.options);
    await (saved ? this.cycling.restore(saved.snapshot) : this.cycling.start(this.cache, this.options));
  }

  /**
   * Reads the rows of the next cycle, and makes room for them. If it throws an `InputError`, the run is as it was.
   * `orEnd` wraps the work after whose failure it would not be.
   */
  async accept(rows: unknown, orEnd: (work: () => Promise<unknown>) => Promise<unknown>): Promise<void> {
    const live = this.live as LivePlan;
    const remarks: string[] = [];
    const batch = feedOf(live).read(rows, this.cycling.cycle + 1, (message) => remarks.push(message));
    const histories = historiesFor(live, batch.observations);
    if (histories.length > 0) await this.grow(histories, orEnd);
    this.offer(batch);
    for (const remark of remarks) {
      if (this.remarks.has(remark) || this.remarks.size >= MOST_REMARKS) continue;
      this.remarks.add(remark);
      this.options.onWarning?.(remark);
    }
  }

  async step(): Promise<CycleReport["scores"]> {
    const scores = await this.cycling.step();
    this.options.onProgress?.({
      phase: "cycling",
      done: scores.cycle,
      total: this.cycling.experiment.cycles,
    });
    return scores;
  }

  async save(): Promise<Uint8Array> {
    const { experiment, scheduler } = this.cycling;
    const initial = experiment.kind === "real" ? experiment.initial : undefined;
    const copyOf = (values: ArrayLike<number>): Values => {
      const copy = scheduler.values(values.length);
      copy.set(values);
      return copy;
    };
    return encodeRun({
      identity: await identityOf(experiment, this.backend, this.cycling.cycle),
      snapshot: await this.cycling.snapshot(),
      initialStates: initial && initial.length / experiment.model.size,
      initial: initial && this.live && !this.live.history ? copyOf(initial) : undefined,
      history: this.live?.history,
      hasLeftStart: this.hasLeftStart,
    });
  }

  forgetStart(): void {
    this.hasLeftStart = true;
  }

  dispose(): void {
    this.scheduler?.dispose();
    this.scheduler = undefined;
  }

  private offer(batch: Batch): void {
    feedOf(this.live as LivePlan).offer(batch);
  }

  /** Moves the run to the first of these histories that the method and the memory allow, or throws why not. */
  private async grow(
    histories: readonly NetworkHistory[],
    orEnd: Parameters<SteppedRun["accept"]>[1],
  ): Promise<void> {
    const before = this.live as LivePlan;
    let refusal: unknown;
    const attempt = async <Result>(work: () => Result | Promise<Result>): Promise<Result | undefined> => {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        refusal = error;
        return undefined;
      }
    };
    const plans: LivePlan[] = [];
    for (const history of histories) await attempt(() => plans.push(planLive(this.given, history)));
    if (plans.length === 0) throw refusal;
    await orEnd(async () => {
      // The state waits on the host, so that the old arrays and the new never need room together.
      const snapshot = await this.cycling.snapshot();
      for (const plan of plans) {
        this.live = await attempt(() => this.build(plan.experiment, {}).then(() => plan));
        if (this.live) break;
      }
      if (!this.live) await this.build(before.experiment, {});
      this.live ??= before;
      await this.takeUp(snapshot, before);
    });
    if (this.live === before) throw refusal;
    this.cache = undefined;
  }

  /**
   * The first observations may change the method's defaults, or the shapes of what it carries. The cycles before
   * them are then run again, which gives what a run that knew of them would have had.
   */
  private async takeUp(snapshot: Snapshot, before: LivePlan): Promise<void> {
    const { cycling } = this;
    const [was, is] = [before.experiment, cycling.experiment].map(({ method }) =>
      JSON.stringify(method.settings),
    );
    if (before.history || (was === is && cycling.fits(snapshot))) return cycling.restore(snapshot);
    await cycling.start(this.cache, { signal: this.options.signal });
    while (cycling.cycle < snapshot.cycle) {
      this.options.signal?.throwIfAborted();
      await cycling.step();
    }
    // What the caller put in place of the estimate and the members stays.
    if (this.hasLeftStart) await cycling.restoreEstimate(snapshot);
    // The cycles before had no observations to use, but may have had some to drop.
    cycling.keeper.tally.observations = snapshot.rest.tally.observations;
  }

  private async build(experiment: ResolvedExperiment, job: JobOptions): Promise<void> {
    this.dispose();
    this.scheduler = new Scheduler(this.backend);
    this.cycling = new Cycling(this.scheduler, experiment);
    this.variances = this.cycling.filter.varianceField();
    await this.cycling.prepare(job);
  }
}

function feedOf({ experiment }: LivePlan): Feed {
  return (experiment.kind === "real" && experiment.record.feed) as Feed;
}

/** Returns the settings that a run takes from the one that it goes on from. */
function inherited({ identity, initial, initialStates }: SavedRun, given: Mapping): Mapping {
  const size = initialStates && given.model !== undefined ? buildModel(given.model).model.size : 0;
  const isOfThisModel = initial?.length === size * (initialStates ?? 0);
  return {
    burnIn: given.burnIn ?? identity.config.burnIn,
    // The saved state replaces the start, whose only part now is to say how many states it had.
    ...(size &&
      (isFeed(given.observations) ||
        given.initial !== undefined ||
        "table" in Object(given.observations)) && {
        initial: isOfThisModel ? initial : new Float32Array(size * (initialStates ?? 0)),
      }),
  };
}

function requireRoomAfter(
  { snapshot: { cycle }, identity }: SavedRun,
  { cycles, method }: ResolvedExperiment,
): void {
  if (cycles < cycle)
    throw new InputError(
      `The run was saved after cycle ${cycle}, and cycles is ${cycles}. Raise it.`,
      "from",
    );
  if (cycle === identity.config.cycles && cycles > cycle && method.actsOnLastCycle?.(cycle))
    throw new InputError(
      `${method.settings.name} closed its window early because cycle ${cycle} was the run's last, so it cannot go on from there. ` +
        "Save a run before its last cycle, or leave cycles out of a live run.",
      "from",
    );
}

/** Holds the spin-up of a run that may have to start again. */
function keepingCache(outer: Cache | undefined): Cache {
  const kept = new Map<string, Uint8Array>();
  return {
    get: async (key) => kept.get(key) ?? outer?.get(key),
    async set(key, bytes) {
      kept.set(key, bytes);
      await outer?.set(key, bytes);
    },
  };
}
