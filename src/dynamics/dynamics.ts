import type { Matrix } from "../backend/matrix.ts";
import { recordGraph } from "../scheduler/graphs.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { Field } from "../stencil/expression.ts";
import { fieldsInOrder, type Graph } from "../stencil/graph.ts";
import { type Grid, nodeCount, nodesPerLevel } from "../stencil/grid.ts";
import { spaceOf } from "../stencil/spaces.ts";
import type { StagedGraph } from "../stencil/stages.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { requireForcings } from "./forcing.ts";
import { Link } from "./link.ts";
import { isFree, type Model, partsOf, requireAdjoint } from "./model.ts";

/** One part of an integration: a single run of one graph. */
export interface Leg {
  readonly graph: StagedGraph;
  /** The index of the step within the cycle, which selects the values of the model's functions of time. */
  readonly step?: number;
  /** The stored fields that the graph reads, besides those that the integration carries from leg to leg. */
  readonly saved?: readonly Matrix[];
}

/**
 * A model bound to a device. It records the model's integrations, for a matrix that holds any number of
 * states as its columns.
 */
export class Dynamics {
  readonly grid: Grid;
  /**
   * The links of one cycle, in order: the change to the stepped variables, each time step, and the change
   * back.
   */
  readonly chain: readonly { readonly link: Link; readonly step?: number }[];
  private readonly signals = new Map<
    Field,
    { table: Matrix; value: (time: number, step: number) => number }
  >();

  /**
   * If `clocks` is above 1, every integration must have that many columns, and each column runs one cycle
   * later in time than the column before it. `startTime` is the model's time when cycle 1 begins. A list gives
   * each of the columns its own start instead.
   */
  constructor(
    readonly scheduler: Scheduler,
    readonly model: Model,
    private readonly clocks = 1,
    private readonly startTime: number | readonly number[] = 0,
  ) {
    const { grid, begin, step, end, tendency } = partsOf(model);
    this.grid = grid;
    const link = this.link(step);
    this.chain = [
      { link: this.link(begin) },
      ...range(model.stepsPerCycle).map((index) => ({ link, step: index })),
      { link: this.link(end) },
    ];
    for (const field of [step, tendency].flatMap((graph) => (graph ? fieldsInOrder(graph) : []))) {
      if (field.definition.kind !== "signal") continue;
      const table = scheduler.matrix("forcing", model.stepsPerCycle, clocks);
      this.signals.set(field, { table, value: field.definition.value });
    }
  }

  /** A column that holds 1 where the state is free to vary, and 0 where it is held at 0. */
  get support(): Matrix {
    const { model, scheduler } = this;
    return scheduler.constant(model, () =>
      scheduler.matrix("coefficients", model.size, 1, () =>
        Float32Array.from({ length: model.size }, (_, index) => Number(isFree(model, index))),
      ),
    );
  }

  link(graph: Graph): Link {
    return new Link(graph, this.scheduler.backend.operandLimit, this.grid, () => requireAdjoint(this.model));
  }

  states(label: string, columns = 1): Matrix {
    return this.scheduler.matrix(label, this.model.size, columns);
  }

  fieldsOf(states: Matrix): Matrix[] {
    return partsOf(this.model).state.map(({ first, size }) => states.slice(first, size));
  }

  /** Returns each level of each field. Call `requireSheets` first. */
  sheetsOf(states: Matrix): Matrix[] {
    const nodes = nodesPerLevel(this.grid);
    return range(this.model.size / nodes).map((index) => states.slice(index * nodes, nodes));
  }

  /** The number of rows that a field of one of the model's graphs takes. */
  rowsOf(field: Field): number {
    return nodeCount(spaceOf(field, this.grid));
  }

  /**
   * Sets the clock for the integrations that follow. Cycle 1 begins at the start time. With `stepsDone`, the
   * first step of an integration is the one that follows that many steps of the cycle.
   */
  setCycle(cycle: number, stepsDone = 0): Promise<void> {
    const { dt, stepsPerCycle } = this.model;
    const { startTime } = this;
    if (typeof startTime === "number" && stepsDone === 0) {
      const [first, last] = [cycle - 1, cycle].map((own) => timeAfter(startTime, own * stepsPerCycle, dt));
      requireForcings(partsOf(this.model).forcings, first, last, `cycle ${cycle}`, "stop before it");
    }
    return this.setTimes(cycle, (step, column) => {
      const [start, lead] = typeof startTime === "number" ? [startTime, column] : [startTime[column], 0];
      return timeAfter(start, (cycle + lead - 1) * stepsPerCycle + stepsDone + step, dt);
    });
  }

  /**
   * Sets the time of each step directly, for integrations that do not follow the cycles. `cycle` appears only
   * in messages.
   */
  async setTimes(cycle: number, timeOf: (step: number, column: number) => number): Promise<void> {
    for (const { table, value } of this.signals.values()) {
      const values = range(table.rows).flatMap((step) =>
        range(this.clocks).map((column) => value(timeOf(step, column), step)),
      );
      if (!values.map(Math.fround).every(Number.isFinite)) {
        throw new InputError(
          `A function given to the model's clock is not a finite number in cycle ${cycle}.`,
        );
      }
      await this.scheduler.write(table, values);
    }
  }

  /** Advances every column by one cycle. `target` may be `source`. */
  recordForecast(pass: Recorder, target: Matrix, source: Matrix): void {
    const legs = this.chain.map(({ link, step }) => ({ graph: link.forward, step }));
    this.recordIntegration(pass, this.fieldsOf(target), this.fieldsOf(source), legs);
  }

  /**
   * Records the legs in turn, reading `sources` and writing `targets`. If there are two legs or more, the
   * targets may be the sources.
   */
  recordIntegration(
    pass: Recorder,
    targets: readonly Matrix[],
    sources: readonly Matrix[],
    legs: readonly Leg[],
  ): void {
    const [{ columns }] = sources;
    pass.integrate(columns, (integration) => {
      let carried = sources;
      for (const leg of legs) {
        const outputs =
          leg === legs.at(-1)
            ? targets
            : leg.graph.outputs.map((output) => integration.scratch.take(this.rowsOf(output), columns));
        this.recordLeg(integration, leg, outputs, carried);
        if (carried !== sources) for (const matrix of carried) integration.scratch.give(matrix);
        carried = outputs;
      }
    });
  }

  recordLeg(
    pass: Recorder,
    { graph, step, saved = [] }: Leg,
    outputs: readonly Matrix[],
    inputs: readonly Matrix[],
  ): void {
    const signal = (field: Field): Matrix | undefined =>
      step === undefined ? undefined : this.signals.get(field)?.table.slice(step, 1);
    const kind = step === undefined ? undefined : this.chain[1].link.kindOf(graph);
    if (kind) pass.modelTime[kind] += this.model.dt * outputs[0].columns;
    recordGraph(pass, graph, { grid: this.grid, inputs: [...inputs, ...saved], outputs, signal });
  }
}

/**
 * Returns the time a number of steps after `start`. A start that falls on a step is counted in steps, so that
 * a forecast in pieces sees the very times of an unbroken one, and a forcing switches on in the same step.
 */
function timeAfter(start: number, steps: number, dt: number): number {
  const before = Math.round(start / dt);
  return Math.abs(before * dt - start) <= 1e-13 * Math.abs(start)
    ? (before + steps) * dt
    : start + steps * dt;
}
