/** The tangent and the adjoint of a model, for other programs to call. */
import { z } from "zod";
import type { BufferRange, Device } from "../backend/backend.ts";
import { copyRange, countInRange, isBufferRange } from "../backend/user-buffers.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { requireForcings } from "../dynamics/forcing.ts";
import { GIVEN_STATE_ADVICE } from "../dynamics/forecaster.ts";
import { coefficientOf, withFreeCoefficients } from "../dynamics/free-coefficients.ts";
import { LinearBatch } from "../dynamics/linear-batch.ts";
import { cycleLength, type Model, partsOf, type StateField } from "../dynamics/model.ts";
import { countStates, requireFinite, requireOneState, warnOfHeldValues } from "../dynamics/states.ts";
import { createWindow, type Window } from "../dynamics/window.ts";
import { Scheduler, toBackend } from "../scheduler/scheduler.ts";
import { coefficientValues } from "../stencil/spaces.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import {
  byteSize,
  isMapping,
  parseSettings,
  realNumber,
  requireMapping,
  wholeNumber,
} from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { Turns } from "./turns.ts";

export const MOST_LINEAR_CYCLES = 10_000;

/** Each kept trajectory has passes of its own to compile. The cycles past these are forecast again when needed. */
const MOST_TRAJECTORIES = 64;

/** An optimizer often alternates between two sizes of batch, so that many keep their memory and their passes. */
const KEPT_BATCHES = 2;

export const LINEAR_SETTINGS = z.strictObject({
  /** The length of the window, in cycles. The default is 1. */
  cycles: wholeNumber(1, MOST_LINEAR_CYCLES).default(1),
  /** The model's time at the start, in its own units. The default is 0. */
  startTime: realNumber().default(0),
  /** The names of those of the model's `coefficients` that the derivatives are also taken for. */
  coefficients: z
    .custom<readonly string[]>(
      (value) =>
        Array.isArray(value) &&
        new Set(value).size === value.length &&
        value.every((name) => typeof name === "string"),
      "a list of different names",
    )
    .meta({ type: "array", items: { type: "string" } })
    .default([]),
  /**
   * The most memory for the stored forecast, in bytes or as a size such as "2GB". What does not fit is forecast
   * again in each integration. The default is a quarter of the device's limit, and at most 1 GB.
   */
  trajectoryMemory: byteSize().optional(),
});

/** The options of `linearize`. */
export interface LinearizeOptions extends z.input<typeof LINEAR_SETTINGS>, JobOptions {}

/** Arrays by the name of their coefficient. Each holds a value for every node of its grid, for one vector after another. */
type ByCoefficient<Array> = Readonly<Record<string, Array>>;

/**
 * The derivative of a forecast with respect to its start. Vectors have the model's shape, and a batch holds one
 * after another. Calls run in the order in which they are made.
 */
export interface Linearization {
  /** The forecast at the end of the window. */
  readonly end: Values;
  /** Carries changes of the start, and any changes of the chosen coefficients, to the end of the window. */
  tangent(vectors: ArrayLike<number>, coefficients?: ByCoefficient<ArrayLike<number>>): Promise<Values>;
  /** On WebGPU, does the same from one range of float32 in your own buffers to another, which may be the same. */
  tangent(vectors: BufferRange, target: BufferRange): Promise<void>;
  /** Returns, for each vector w, the gradient of the dot product w . end with respect to the start. */
  adjoint(vectors: ArrayLike<number>): Promise<Values>;
  /** On WebGPU, does the same from one range of float32 in your own buffers to another, which may be the same. */
  adjoint(vectors: BufferRange, target: BufferRange): Promise<void>;
  /** Gives what `adjoint` gives as `state`, and from the same integration the gradient for each chosen coefficient. */
  gradient(vectors: ArrayLike<number>): Promise<{ state: Values; coefficients: ByCoefficient<Values> }>;
  /**
   * Linearizes about another start, and with other values of any chosen coefficients. It compiles nothing, and
   * returns the new `end`. If the forecast blows up, nothing else works until another call succeeds.
   */
  moveTo(
    state: ArrayLike<number> | BufferRange,
    coefficients?: ByCoefficient<ArrayLike<number>>,
  ): Promise<Values>;
  /** Frees the memory, once any call in progress is done. */
  dispose(): Promise<void>;
}

/** Forecasts `state` over a window and stores the forecast, so that its tangent and adjoint can be applied. */
export async function linearize(
  device: Device,
  model: Model,
  state: ArrayLike<number> | BufferRange,
  options: LinearizeOptions = {},
): Promise<Linearization> {
  const { onProgress, onWarning, signal, ...given } = requireMapping(
    options,
    "The options",
  ) as LinearizeOptions;
  const settings = parseSettings(LINEAR_SETTINGS, given, "");
  const job = { onProgress, onWarning, signal };
  const linear = new LinearWindow(new Scheduler(toBackend(device)), model, settings, job);
  const turns = new Turns(() => linear.dispose(), signal);
  await turns.queued((start: typeof state) => turns.orEnd(() => linear.start(start)))(state);
  const integrator = (kind: "tangent" | "adjoint") =>
    turns.queued(
      (vectors: ArrayLike<number> | BufferRange, second?: object): Promise<unknown> =>
        isBufferRange(vectors)
          ? linear.onDevice(kind, vectors, second)
          : linear.onHost(kind, vectors, second),
    );
  return {
    get end() {
      return linear.end;
    },
    tangent: integrator("tangent") as Linearization["tangent"],
    adjoint: integrator("adjoint") as Linearization["adjoint"],
    gradient: turns.queued((vectors) => linear.gradient(vectors)),
    moveTo: turns.queued((start, coefficients) => linear.moveTo(start, coefficients)),
    dispose: () =>
      turns.close(new InputError("The linearization has been disposed of. Make another with linearize().")),
  };
}

class LinearWindow {
  end!: Values;
  private readonly dynamics: Dynamics;
  private readonly window: Window;
  private readonly names: readonly string[];
  /** Where the chosen coefficients lie, after the state. */
  private readonly added: readonly StateField[];
  private batches: LinearBatch[] = [];
  private isWhole = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly model: Model,
    { cycles, startTime, coefficients, trajectoryMemory }: z.output<typeof LINEAR_SETTINGS>,
    private readonly job: JobOptions,
  ) {
    requireForcings(
      partsOf(model).forcings,
      startTime,
      startTime + cycles * cycleLength(model),
      "the window",
    );
    this.names = coefficients;
    this.dynamics = new Dynamics(scheduler, withFreeCoefficients(model, coefficients), 1, startTime);
    this.added = partsOf(this.dynamics.model).state.slice(model.fields.length);
    this.window = createWindow(this.dynamics, {
      cycles,
      subject: { name: () => "the forecast", advice: GIVEN_STATE_ADVICE },
      budget: trajectoryMemory,
      mostTrajectories: MOST_TRAJECTORIES,
    });
  }

  start(state: ArrayLike<number> | BufferRange): Promise<Values> {
    const { model, names, dynamics } = this;
    const valuesOf = (name: string): Float64Array =>
      coefficientValues(coefficientOf(model, name), dynamics.grid);
    return this.moveTo(state, Object.fromEntries(names.map((name) => [name, valuesOf(name)])));
  }

  async moveTo(state: ArrayLike<number> | BufferRange, coefficients: unknown): Promise<Values> {
    const { scheduler, model, window, job } = this;
    const changes = this.placeCoefficients(coefficients, 1);
    const start = window.states[0].slice(0, model.size);
    if (isBufferRange(state)) {
      if (countInRange(scheduler.backend, state, model.size, "read", "the start") > 1)
        throw new InputError("The start's range holds several states. Give just one.");
      await scheduler.prepare();
      await copyRange(scheduler.backend, start, state, "read");
    } else {
      requireOneState(model, state, "The start");
      warnOfHeldValues(model, state, job);
      await scheduler.write(start, state);
    }
    this.isWhole = false;
    for (const { firstRow, values } of changes)
      await scheduler.write(window.states[0].slice(firstRow, values.length), values);
    const total = window.states.length - 1;
    for (let done = 0; done <= total; done++) {
      if (done > 0) await window.advance(done - 1);
      scheduler.reportProgress(job, { phase: "forecast", done, total });
    }
    this.end = await scheduler.read(window.states[total].slice(0, model.size));
    this.isWhole = true;
    return this.end;
  }

  onHost(kind: "tangent" | "adjoint", vectors: ArrayLike<number>, changes?: object): Promise<Values> {
    if (isBufferRange(changes) || (kind === "adjoint" && changes !== undefined))
      throw new InputError(
        `${kind}() returns its result for an array. It takes a target only after a range of a buffer.`,
      );
    const count = countStates(this.model, vectors, "The batch of vectors");
    const placed = this.placeCoefficients(changes, count);
    return this.withBatch(count, async (batch) => {
      await batch.load(vectors);
      for (const { firstRow, values } of placed) await batch.write(firstRow, values);
      await batch.integrate(kind, this.job);
      return batch.read(0, this.model.size);
    });
  }

  onDevice(kind: "tangent" | "adjoint", vectors: BufferRange, target: unknown): Promise<void> {
    const { backend } = this.scheduler;
    const count = countInRange(backend, vectors, this.model.size, "read", "the batch of vectors");
    if (
      !isBufferRange(target) ||
      countInRange(backend, target, this.model.size, "write", "the target") !== count
    )
      throw new InputError(
        `After a range of a buffer, ${kind}() needs a range of the same size for its result.`,
      );
    return this.withBatch(count, async (batch) => {
      await batch.load(vectors);
      await batch.integrate(kind, this.job);
      await batch.store(target);
    });
  }

  gradient(vectors: ArrayLike<number>): ReturnType<Linearization["gradient"]> {
    const { model, names, added } = this;
    return this.withBatch(countStates(model, vectors, "The batch of vectors"), async (batch) => {
      await batch.load(vectors);
      await batch.integrate("adjoint", this.job);
      const [state, ...others] = await Promise.all([
        batch.read(0, model.size),
        ...added.map(({ first, size }) => batch.read(first, size)),
      ]);
      return { state, coefficients: Object.fromEntries(names.map((name, index) => [name, others[index]])) };
    });
  }

  dispose(): void {
    for (const batch of this.batches) batch.dispose();
    this.scheduler.dispose();
  }

  /** Lends a batch of this many vectors. One that fails, such as for lack of memory, is not kept. */
  private async withBatch<Result>(
    count: number,
    use: (batch: LinearBatch) => Promise<Result>,
  ): Promise<Result> {
    if (!this.isWhole)
      throw new InputError(
        "The last moveTo() failed, so there is no forecast to linearize. Move to another start.",
      );
    const kept = this.batches.find((own) => own.count === count);
    this.batches = this.batches.filter((own) => own !== kept);
    for (const stale of this.batches.splice(KEPT_BATCHES - 1)) stale.dispose();
    const batch = kept ?? new LinearBatch(this.dynamics, this.window, count, this.model.size);
    try {
      const result = await use(batch);
      this.batches.unshift(batch);
      return result;
    } catch (error) {
      batch.dispose();
      throw error;
    }
  }

  /** Checks arrays of coefficients for `count` vectors, and says at which row of a vector each begins. */
  private placeCoefficients(
    given: unknown,
    count: number,
  ): { firstRow: number; values: ArrayLike<number> }[] {
    const { names, added } = this;
    if (given === undefined) return [];
    if (!isMapping(given) || ArrayBuffer.isView(given))
      throw new InputError("Give the coefficients as arrays by name, such as { drag: values }.");
    return Object.entries(given as ByCoefficient<ArrayLike<number>>).map(([name, values]) => {
      if (!names.includes(name))
        throw new InputError(
          `${quote(name)} is not among this linearization's coefficients. List it in the option coefficients.`,
        );
      const { first, size: nodes } = added[names.indexOf(name)];
      if (values?.length !== count * nodes)
        throw new InputError(
          `The coefficient ${quote(name)} has ${values?.length ?? "no"} values, and needs ${count * nodes}: one for each node${count > 1 ? " and vector" : ""}.`,
        );
      requireFinite(values, [count * nodes], `The coefficient ${quote(name)}`);
      return { firstRow: first, values };
    });
  }
}
