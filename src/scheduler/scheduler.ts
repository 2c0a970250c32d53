import type { Backend, Device, Program } from "../backend/backend.ts";
import { Matrix, type Storage } from "../backend/matrix.ts";
import type { Operation } from "../backend/operations.ts";
import { remember, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { PRECISIONS, type PrecisionFacts, type Values } from "../support/precision.ts";
import { type JobOptions, type Progress, reportProgress } from "../support/progress.ts";
import { formatBytes } from "../support/words.ts";
import { HealthChecks } from "./health-checks.ts";
import { Integrations } from "./integrations.ts";
import type { Later } from "./later.ts";
import { INTEGRATION_KINDS, type ModelTime, noModelTime } from "./model-time.ts";
import type { Profile } from "./profile.ts";
import { Recorder } from "./recorder.ts";
import { ScratchPool } from "./scratch.ts";
import { workOf } from "./work.ts";

/** A chain of kernels, recorded once and replayed at will. */
export interface Pass {
  run(): Promise<void>;
  /** Runs the pass, waits for it to finish, and returns the seconds that it took. */
  time(): Promise<number>;
}

/** The host keeps no copy of a table with more numbers than this. */
const MOST_REMEMBERED = 2 ** 20;

interface Recording {
  readonly operations: readonly Operation[];
  program?: Program;
}

/**
 * Owns one job's arrays and passes. Declaring and recording are only bookkeeping. The device is first
 * touched when something runs, so the job's whole need is known, and checked, before any allocation.
 */
export class Scheduler {
  private readonly storages: Storage[] = [];
  private readonly recordings: Recording[] = [];
  private readonly contents = new Map<Matrix, () => ArrayLike<number>>();
  private readonly constants = new Map<object, unknown>();
  private readonly scratch = new ScratchPool((rows, columns) => this.matrix("work arrays", rows, columns));
  private readonly integrations: Integrations;
  /** While this is set, every pass times its kernels and adds the times to this profile. */
  profile: Profile | undefined;
  /** Counts the passes and the writes so far. While it stands still, no matrix has changed. */
  changes = 0;
  /** Every pass that runs adds what it integrates to this. */
  modelTime: ModelTime = noModelTime();
  private readonly checks = new HealthChecks();
  private readonly trials: (() => Promise<void>)[] = [];
  private allocated = 0;
  private compiled = 0;
  private preparing: Promise<void> | undefined;

  constructor(readonly backend: Backend) {
    const transients = new ScratchPool((rows, columns) =>
      this.declare({ label: "work arrays", rows, columns, type: "real", transient: true }),
    );
    this.integrations = new Integrations(backend, transients);
  }

  /** Declares a matrix, which starts as zeros or as `contents` gives it. */
  matrix(label: string, rows: number, columns: number, contents?: () => ArrayLike<number>): Matrix {
    return this.declare({ label, rows, columns, type: "real" }, contents);
  }

  indices(label: string, rows: number, columns: number, contents?: () => ArrayLike<number>): Matrix {
    return this.declare({ label, rows, columns, type: "index" }, contents);
  }

  /**
   * Returns the value kept for `owner`, such as a coefficient's matrix. `make` is called only on the first
   * request, so all passes share the value.
   */
  constant<Value>(owner: object, make: () => Value): Value {
    return remember(this.constants, owner, make) as Value;
  }

  /** Records a pass from the operations that `describe` adds. `name` labels the pass in profiles. */
  record(name: string, describe: (pass: Recorder) => void): Pass {
    const recorder = new Recorder(this, this.scratch, this.integrations);
    describe(recorder);
    const recording: Recording = { operations: recorder.operations };
    this.recordings.push(recording);
    const { flops, numbersMoved } = workOf(recorder.operations);
    const { modelTime } = recorder;
    const program = async (): Promise<Program> => {
      await this.prepare();
      this.backend.totals.flops += flops;
      this.backend.totals.bytesMoved += numbersMoved * this.precision.bytes;
      return recording.program as Program;
    };
    return {
      run: async () => {
        if (recording.operations.length === 0) return;
        this.changes++;
        for (const kind of INTEGRATION_KINDS) this.modelTime[kind] += modelTime[kind];
        if (this.profile) this.profile.add(name, await (await program()).timeKernels());
        else await (await program()).run();
      },
      time: async () => (await program()).time(),
    };
  }

  /** Records a pass that copies `source` to `target`. */
  copying(target: Matrix, source: Matrix): Pass {
    return this.record("copy", (pass) => pass.copy(target, source));
  }

  /**
   * Has `trial` run as soon as what has been declared so far is on the device, and before anything else uses
   * it. It is for an approximation that must prove itself. If it throws, so does the call that set it off.
   */
  tryFirst(trial: () => Promise<void>): void {
    this.trials.push(trial);
  }

  /** The number of arrays and passes that have been declared. */
  get declarations(): number {
    return this.storages.length + this.recordings.length;
  }

  get precision(): PrecisionFacts {
    return PRECISIONS[this.backend.precision];
  }

  /** Returns a host array of zeros, in the device's precision. */
  values(length: number): Values {
    return new this.precision.Values(length);
  }

  async write(matrix: Matrix, values: ArrayLike<number>): Promise<void> {
    if (values.length !== matrix.rows * matrix.columns) {
      throw new RangeError(`${values.length} values do not fill ${matrix.storage.label}.`);
    }
    this.changes++;
    await this.prepare();
    this.backend.write(matrix, values);
  }

  /**
   * Returns a function that fills the first rows of a table, unless they hold those values already. Nothing
   * else may write to the table, and the values must not change after the call.
   */
  writerOfChanges(table: Matrix): (values: readonly number[] | Values) => Promise<void> {
    let held: ArrayLike<number> = [];
    return async (values) => {
      if (values.length === held.length && values.every((value, place) => value === held[place])) return;
      await this.write(table.slice(0, values.length / table.columns), values);
      held = values.length <= MOST_REMEMBERED ? values : [];
    };
  }

  async read(matrix: Matrix): Promise<Values> {
    return (await this.readLater(matrix))();
  }

  /** Starts to read a matrix as it is now. The host waits only when it calls the function returned. */
  async readLater(matrix: Matrix): Promise<Later<Values>> {
    await this.prepare();
    const [pending, earlierChecks] = [await this.backend.request(matrix), this.checks.count];
    return async () => {
      await this.checks.settle(earlierChecks);
      return pending.get();
    };
  }

  /**
   * Has `judge` look at a matrix as it is now, without waiting for the device. If `judge` throws, the error
   * comes from this call or a later one, and at the latest from the next read.
   */
  async watch(matrix: Matrix, judge: (values: Values) => void): Promise<void> {
    await this.prepare();
    await this.checks.add(await this.backend.request(matrix), judge);
  }

  /**
   * Stops a cancelled job at once, but tells of its progress only when the work so far is known to be sound.
   * The host may be many cycles ahead of the device.
   */
  reportProgress(job: JobOptions, progress: Progress): void {
    job.signal?.throwIfAborted();
    this.checks.whenPassed(() => reportProgress(job, progress));
  }

  /** Judges all that is being watched, and submits all queued work, so that other programs can rely on it. */
  async settle(): Promise<void> {
    await this.checks.settle();
    this.backend.flush();
  }

  /** Throws if the arrays and passes declared so far exceed the device's limits. It allocates nothing. */
  check(): void {
    const storages = this.storages.slice(this.allocated);
    this.checkMemory(storages);
    this.backend.checkLimits(
      storages,
      this.recordings.slice(this.compiled).flatMap(({ operations }) => operations),
    );
  }

  /** Allocates and compiles whatever has been declared and recorded since the last call. Calls may overlap. */
  async prepare(): Promise<void> {
    while (this.preparing || this.allocated + this.compiled < this.declarations) {
      this.preparing ??= this.catchUp().finally(() => {
        this.preparing = undefined;
      });
      await this.preparing;
    }
    for (const trial of this.trials.splice(0)) await trial();
  }

  private async catchUp(): Promise<void> {
    const storages = this.storages.slice(this.allocated);
    const recordings = this.recordings.slice(this.compiled);
    this.check();
    await this.backend.allocate(storages);
    this.allocated += storages.length;
    for (const [matrix, contents] of this.contents) this.backend.write(matrix, contents());
    this.contents.clear();
    for (const recording of recordings) recording.program = await this.backend.compile(recording.operations);
    this.compiled += recordings.length;
  }

  bytesByLabel(storages: readonly Storage[] = this.storages): Map<string, number> {
    const bytes = new Map<string, number>();
    for (const storage of storages) {
      bytes.set(storage.label, (bytes.get(storage.label) ?? 0) + this.backend.bytesFor(storage));
    }
    return bytes;
  }

  dispose(): void {
    for (const { program } of this.recordings) program?.dispose();
    this.backend.release(this.storages);
  }

  private declare(storage: Storage, contents?: () => ArrayLike<number>): Matrix {
    const matrix = new Matrix(storage);
    this.storages.push(storage);
    if (contents) this.contents.set(matrix, contents);
    return matrix;
  }

  private checkMemory(storages: readonly Storage[]): void {
    const bytes = this.bytesByLabel(storages);
    const needed = sum(bytes.values());
    const available = this.backend.memoryLimit - this.backend.counters().liveBytes;
    if (needed <= available) return;
    const largest = [...bytes].sort(([, left], [, right]) => right - left).slice(0, 3);
    throw new InputError(
      `This job needs ${formatBytes(needed)} of memory and ${formatBytes(available)} is available. ` +
        `The largest parts: ${largest.map(([label, size]) => `${label} ${formatBytes(size)}`).join(", ")}. ` +
        `Lower the rank, the members or the grid size, or ${this.backend.memoryAdvice ?? "raise the limit with `memoryLimit`"}.`,
    );
  }
}

export function toBackend(device: Device): Backend {
  if (typeof (device as Partial<Backend> | undefined)?.compile === "function") return device as Backend;
  throw new InputError("The first argument must be a device: pass the result of `await openDevice()`.");
}

/** Runs a job with a scheduler of its own, and frees what it allocated however it ends. */
export async function withScheduler<Result>(
  device: Device,
  job: (scheduler: Scheduler) => Promise<Result>,
): Promise<Result> {
  const scheduler = new Scheduler(toBackend(device));
  try {
    const result = await job(scheduler);
    await scheduler.settle();
    return result;
  } finally {
    scheduler.dispose();
  }
}
