import type { Matrix } from "../backend/matrix.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Pass } from "../scheduler/scheduler.ts";
import { nodeCount } from "../stencil/grid.ts";
import { chunksOf } from "../support/arrays.ts";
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
          : legs[legs.length - 1].graph.outputs.map(() => pass.scratch.take(carried[0].rows, source.columns));
      dynamics.recordIntegration(pass, outputs, carried, legs);
      if (index > 0) for (const matrix of carried) pass.scratch.give(matrix);
      carried = outputs;
    }
  }

  private recordSegment(pass: Recorder, segment: readonly StoredLink[]): void {
    pass.integrate(nodeCount(this.dynamics.grid), this.end.columns, (integration) => {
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
    const fieldBytes = bytesOfField(this.dynamics) * this.end.columns;
    const { length, fields } = planSegments(
      linkSizes(this.dynamics),
      (budget ?? defaultBudget(this.dynamics)) / fieldBytes,
    );
    if (budget !== undefined && fields * fieldBytes > budget) {
      throw new InputError(
        `trajectoryMemory is ${formatBytes(budget)}, and even with checkpoints one cycle's trajectory needs ` +
          `${formatBytes(fields * fieldBytes)}. Raise it, or lower model.stepsPerCycle.`,
      );
    }
    return { length, fields };
  }

  /**
   * Assigns a matrix to every stored field. Each segment's inputs, its checkpoint, get matrices of their own.
   * All other fields come from `shelf`, a set of matrices that every segment reuses.
   */
  private layOut(start: Matrix, { length, fields }: SegmentPlan): StoredLink[][] {
    const { dynamics } = this;
    const declare = fieldSupply(dynamics, fields - dynamics.model.fields.length, start.columns);
    const shelf: Matrix[] = [];
    let inputs = dynamics.fieldsOf(start);
    return chunksOf(dynamics.chain, length).map((segment) => {
      let used = 0;
      const fromShelf = (): Matrix => {
        shelf[used] ??= declare();
        return shelf[used++];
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
  const fieldBytes = bytesOfField(dynamics);
  return planSegments(linkSizes(dynamics), budget / fieldBytes).fields * fieldBytes;
}

function bytesOfField({ grid, scheduler }: Dynamics): number {
  return nodeCount(grid) * scheduler.precision.bytes;
}

function linkSizes({ chain }: Dynamics): LinkSize[] {
  return chain.map(({ link }) => ({
    inputs: link.forward.inputs.length,
    intermediates: link.derivatives.intermediates.length,
  }));
}

/**
 * Returns a function that hands out a matrix for one field at each call. It declares the memory on demand, in
 * shared blocks that are sized for `count` fields in all.
 */
function fieldSupply({ scheduler, grid }: Dynamics, count: number, columns: number): () => Matrix {
  const nodes = nodeCount(grid);
  const spare: Matrix[] = [];
  let undeclared = count;
  return () => {
    if (spare.length === 0) {
      const fields = Math.max(1, Math.min(undeclared, Math.floor(SHARED_ROWS / nodes)));
      const matrix = scheduler.matrix("trajectory", fields * nodes, columns);
      for (let index = fields - 1; index >= 0; index--) spare.push(matrix.slice(index * nodes, nodes));
      undeclared -= fields;
    }
    return spare.pop() as Matrix;
  };
}
