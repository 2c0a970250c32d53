import type { Matrix } from "../backend/matrix.ts";
import { recordGraph } from "../scheduler/graphs.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { Field } from "../stencil/expression.ts";
import { fieldsInOrder, type Graph } from "../stencil/graph.ts";
import { type Grid, nodeCount } from "../stencil/grid.ts";
import type { StagedGraph } from "../stencil/stages.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { Link } from "./link.ts";
import { isFree, type Model, partsOf } from "./model.ts";

/** One graph's turn in an integration. */
export interface Leg {
  readonly graph: StagedGraph;
  /** The step of the cycle, for signals. */
  readonly step?: number;
  /** What the graph reads besides the fields that the integration carries. */
  readonly saved?: readonly Matrix[];
}

/** A model on a device: records its integrations, for a matrix of states of any width. */
export class Dynamics {
  readonly grid: Grid;
  /** The links of one cycle, in order. */
  readonly chain: readonly { readonly link: Link; readonly step?: number }[];
  private readonly signals = new Map<
    Field,
    { table: Matrix; value: (time: number, step: number) => number }
  >();

  /** With several `clocks`, every integration has as many columns, each a cycle later than the one before. */
  constructor(
    readonly scheduler: Scheduler,
    readonly model: Model,
    private readonly clocks = 1,
  ) {
    const { grid, begin, step, end, tendency } = partsOf(model);
    const link = this.link(step);
    this.grid = grid;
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

  /** 1 where the state is free and 0 where it is held. */
  get support(): Matrix {
    const { model, scheduler } = this;
    return scheduler.constant(model, () =>
      scheduler.matrix("coefficients", model.size, 1, () =>
        Float32Array.from({ length: model.size }, (_, index) => Number(isFree(model, index))),
      ),
    );
  }

  link(graph: Graph): Link {
    return new Link(graph, this.scheduler.backend.operandLimit);
  }

  states(label: string, columns = 1): Matrix {
    return this.scheduler.matrix(label, this.model.size, columns);
  }

  fieldsOf(states: Matrix): Matrix[] {
    const nodes = nodeCount(this.grid);
    return range(this.model.fields.length).map((index) => states.slice(index * nodes, nodes));
  }

  /** Sets the clock for the integrations that follow. Cycle 1 begins at time 0. */
  setCycle(cycle: number): Promise<void> {
    const { dt, stepsPerCycle } = this.model;
    return this.setTimes(cycle, (step, column) => ((cycle + column - 1) * stepsPerCycle + step) * dt);
  }

  /** For steps that do not follow the cycles. `cycle` is for messages. */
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

  /** Carries the `sources` through the legs, into the `targets`. With two legs or more they may be the same. */
  recordIntegration(
    pass: Recorder,
    targets: readonly Matrix[],
    sources: readonly Matrix[],
    legs: readonly Leg[],
  ): void {
    const [nodes, { columns }] = [nodeCount(this.grid), sources[0]];
    pass.integrate(nodes, columns, (integration) => {
      let carried = sources;
      for (const leg of legs) {
        const outputs =
          leg === legs.at(-1)
            ? targets
            : leg.graph.outputs.map(() => integration.scratch.take(nodes, columns));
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
    recordGraph(pass, graph, { grid: this.grid, inputs: [...inputs, ...saved], outputs, signal });
  }
}
