import type { Matrix } from "../backend/matrix.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Pass } from "../scheduler/scheduler.ts";
import type { Field } from "../stencil/expression.ts";
import { chunksOf, remember, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { formatBytes } from "../support/words.ts";
import { type LinkSize, planSegments, type SegmentPlan } from "./checkpointing.ts";
import type { Dynamics, Leg } from "./dynamics.ts";
import { blowUpCheck, type Subject } from "./forecaster.ts";
import type { Link } from "./link.ts";
import type { AdjointPropagator } from "./propagator.ts";

/**
 * If the user sets no budget, trajectories may take a quarter of the memory limit, up to this many bytes,
 * which a small GPU can spare.
 */
const LARGEST_DEFAULT_BUDGET = 1e9;

/** Small fields share matrices of up to this many rows, so that one kernel can bind a whole trajectory. */
const SHARED_ROWS = 2 ** 20;

/** A link of the cycle, with the matrices in which its fields are stored. */
interface StoredLink {
  readonly link: Link;
  readonly step?: number;
  readonly inputs: readonly Matrix[];
  readonly intermediates: readonly Matrix[];
  readonly outputs: readonly Matrix[];
}

/**
 * A forecast that stores the fields that its tangent and adjoint need. If they all fit in `budget` bytes it
 * stores them all. Otherwise it stores checkpoints, and each integration recomputes one segment at a time,
 * with bit-identical results. If the state has several columns, each is a separate forecast, and each column
 * of an integration is linearized about the matching one.
 */
export class Trajectory implements AdjointPropagator {
  readonly end: Matrix;
  private readonly segments: StoredLink[][];
  private readonly forecast: Pass;
  private readonly check: (cycle: number) => Promise<void>;

  constructor(
    private readonly dynamics: Dynamics,
    state: Matrix,
    subject: Subject,
    budget?: number,
  ) {
    const start = dynamics.states("trajectory", state.columns);
    this.end = dynamics.states("states", state.columns);
    this.segments = this.layOut(start, this.plan(budget));
    this.forecast = dynamics.scheduler.record("forecast with trajectory", (pass) => {
      pass.copy(start, state);
      for (const segment of this.segments) this.recordSegment(pass, segment);
    });
    this.check = blowUpCheck(dynamics, this.end, subject);
  }

  async linearize(cycle: number): Promise<void> {
    await this.dynamics.setCycle(cycle);
    await this.forecast.run();
    await this.check(cycle);
  }

  recordTangent(pass: Recorder, target: Matrix, source: Matrix): void {
    this.recordLinearIntegration(pass, "tangent", target, source);
  }

  recordAdjoint(pass: Recorder, target: Matrix, source: Matrix): void {
    this.recordLinearIntegration(pass, "adjoint", target, source);
  }

  private recordLinearIntegration(
    pass: Recorder,
    kind: "tangent" | "adjoint",
    target: Matrix,
    source: Matrix,
  ): void {
    const { dynamics, segments } = this;
    const inOrder = <Item>(items: readonly Item[]): readonly Item[] =>
      kind === "tangent" ? items : items.toReversed();
    const legOf = ({ link: { derivatives, forward }, step, inputs, intermediates }: StoredLink): Leg => {
      const fields = [...forward.inputs, ...derivatives.intermediates];
      const matrices = [...inputs, ...intermediates];
      return {
        graph: derivatives[kind],
        step,
        saved: derivatives.saved.map((field) => matrices[fields.indexOf(field)]),
      };
    };
    let carried = dynamics.fieldsOf(source);
    for (const [index, segment] of inOrder(segments).entries()) {
      if (segments.length > 1) this.recordSegment(pass, segment);
      const legs = inOrder(segment).map(legOf);
      const outputs =
        index === segments.length - 1
          ? dynamics.fieldsOf(target)
          : legs[legs.length - 1].graph.outputs.map((own) =>
              pass.scratch.take(dynamics.rowsOf(own), source.columns),
            );
      dynamics.recordIntegration(pass, outputs, carried, legs);
      if (index > 0) for (const matrix of carried) pass.scratch.give(matrix);
      carried = outputs;
    }
  }

  private recordSegment(pass: Recorder, segment: readonly StoredLink[]): void {
    pass.integrate(this.end.columns, (integration) => {
      for (const { link, step, inputs, intermediates, outputs } of segment) {
        this.dynamics.recordLeg(
          integration,
          { graph: link.derivatives.recording, step },
          [...outputs, ...intermediates],
          inputs,
        );
      }
    });
  }

  private plan(budget: number | undefined): SegmentPlan {
    const rowBytes = this.dynamics.scheduler.precision.bytes * this.end.columns;
    const { length, rows } = planSegments(
      linkSizes(this.dynamics),
      (budget ?? defaultBudget(this.dynamics)) / rowBytes,
    );
    if (budget !== undefined && rows * rowBytes > budget) {
      throw new InputError(
        `trajectoryMemory is ${formatBytes(budget)}, and even with checkpoints one cycle's trajectory needs ` +
          `${formatBytes(rows * rowBytes)}. Raise it, or lower model.stepsPerCycle.`,
      );
    }
    return { length, rows };
  }

  /**
   * Assigns a matrix to every stored field. Each segment's inputs, its checkpoint, get matrices of their own.
   * All other fields come from `shelves`, which hold matrices of each height that every segment reuses.
   */
  private layOut(start: Matrix, { length, rows }: SegmentPlan): StoredLink[][] {
    const { dynamics } = this;
    const declare = fieldSupply(dynamics, rows - dynamics.model.size, start.columns);
    const shelves = new Map<number, Matrix[]>();
    let inputs = dynamics.fieldsOf(start);
    return chunksOf(dynamics.chain, length).map((segment) => {
      const used = new Map<Matrix[], number>();
      const fromShelf = (field: Field): Matrix => {
        const shelf = remember(shelves, dynamics.rowsOf(field), () => []);
        const place = used.get(shelf) ?? 0;
        used.set(shelf, place + 1);
        shelf[place] ??= declare(field);
        return shelf[place];
      };
      return segment.map((entry) => {
        const { forward, derivatives } = entry.link;
        const outputs =
          entry === dynamics.chain.at(-1)
            ? dynamics.fieldsOf(this.end)
            : forward.outputs.map(entry === segment.at(-1) ? declare : fromShelf);
        const stored = { ...entry, inputs, intermediates: derivatives.intermediates.map(fromShelf), outputs };
        inputs = outputs;
        return stored;
      });
    });
  }
}

export function defaultBudget({ scheduler }: Dynamics): number {
  return Math.min(scheduler.backend.memoryLimit / 4, LARGEST_DEFAULT_BUDGET);
}

/**
 * Returns the bytes that one state's trajectory takes under a budget. If no plan fits the budget, returns the
 * least that it can take.
 */
export function trajectoryBytes(dynamics: Dynamics, budget: number): number {
  const rowBytes = dynamics.scheduler.precision.bytes;
  return planSegments(linkSizes(dynamics), budget / rowBytes).rows * rowBytes;
}

function linkSizes(dynamics: Dynamics): LinkSize[] {
  const rowsIn = (fields: readonly Field[]): number => sum(fields.map((field) => dynamics.rowsOf(field)));
  return dynamics.chain.map(({ link }) => ({
    inputs: rowsIn(link.forward.inputs),
    intermediates: rowsIn(link.derivatives.intermediates),
  }));
}

/**
 * Returns a function that hands out a matrix for one field at each call. It declares the memory on demand, in
 * shared blocks that are sized for `total` rows in all.
 */
function fieldSupply(dynamics: Dynamics, total: number, columns: number): (field: Field) => Matrix {
  let [spare, wanted]: [Matrix | undefined, number] = [undefined, total];
  return (field) => {
    const rows = dynamics.rowsOf(field);
    if (!spare || spare.rows < rows) {
      const height = Math.max(rows, Math.min(wanted, SHARED_ROWS - (SHARED_ROWS % rows)));
      spare = dynamics.scheduler.matrix("trajectory", height, columns);
    }
    const own = spare.slice(0, rows);
    [spare, wanted] = [spare.slice(rows, spare.rows - rows), wanted - rows];
    return own;
  };
}
