import type { Matrix } from "../backend/matrix.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Pass } from "../scheduler/scheduler.ts";
import { nodeCount } from "../stencil/grid.ts";
import { InputError } from "../support/errors.ts";
import { formatBytes } from "../support/words.ts";
import { planSegments, segmentsOf } from "./checkpointing.ts";
import type { Dynamics, Leg } from "./dynamics.ts";
import { blowUpCheck, type Subject } from "./forecaster.ts";
import type { Link } from "./link.ts";
import type { AdjointPropagator } from "./propagator.ts";

/** Without a budget from the user: a quarter of the memory limit, and no more than a small GPU can spare. */
const LARGEST_DEFAULT_BUDGET = 1e9;

/** A link of the cycle, with the places where its fields are kept. */
interface StoredLink {
  readonly link: Link;
  readonly step?: number;
  readonly inputs: readonly Matrix[];
  readonly intermediates: readonly Matrix[];
  readonly outputs: readonly Matrix[];
}

/**
 * A forecast that keeps what its tangent and adjoint need. Within the budget (in bytes) it keeps all of it.
 * Otherwise it keeps checkpoints, and each sweep recomputes one segment at a time, to the same bits.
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
    const start = dynamics.states("trajectory");
    this.end = dynamics.states("states");
    this.segments = this.layOut(start, this.segmentLength(budget));
    this.forecast = dynamics.scheduler.record((pass) => {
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
    this.dynamics.recordSweep(pass, target, source, this.legs(pass, "tangent"));
  }

  recordAdjoint(pass: Recorder, target: Matrix, source: Matrix): void {
    this.dynamics.recordSweep(pass, target, source, this.legs(pass, "adjoint"));
  }

  private *legs(pass: Recorder, kind: "tangent" | "adjoint"): Generator<Leg> {
    const inOrder = <Item>(items: readonly Item[]): readonly Item[] =>
      kind === "tangent" ? items : items.toReversed();
    for (const segment of inOrder(this.segments)) {
      if (this.segments.length > 1) this.recordSegment(pass, segment);
      for (const { link, step, inputs, intermediates } of inOrder(segment)) {
        const { derivatives, forward } = link;
        const fields = [...forward.inputs, ...derivatives.intermediates];
        const matrices = [...inputs, ...intermediates];
        const saved = derivatives.saved.map((field) => matrices[fields.indexOf(field)]);
        yield { graph: derivatives[kind], step, saved };
      }
    }
  }

  private recordSegment(pass: Recorder, segment: readonly StoredLink[]): void {
    for (const { link, step, inputs, intermediates, outputs } of segment) {
      this.dynamics.recordLeg(
        pass,
        { graph: link.derivatives.recording, step },
        [...outputs, ...intermediates],
        inputs,
      );
    }
  }

  private segmentLength(budget: number | undefined): number {
    const { chain, grid, scheduler } = this.dynamics;
    const { backend } = scheduler;
    const fieldBytes = backend.bytesFor({ label: "field", rows: nodeCount(grid), columns: 1, type: "real" });
    const sizes = chain.map(({ link }) => ({
      inputs: link.forward.inputs.length,
      intermediates: link.derivatives.intermediates.length,
    }));
    const allowed = budget ?? Math.min(backend.memoryLimit / 4, LARGEST_DEFAULT_BUDGET);
    const { length, fields } = planSegments(sizes, allowed / fieldBytes);
    if (budget !== undefined && fields * fieldBytes > budget) {
      throw new InputError(
        `trajectoryMemory is ${formatBytes(budget)}, and even with checkpoints one cycle's trajectory needs ` +
          `${formatBytes(fields * fieldBytes)}. Raise it, or lower model.stepsPerCycle.`,
      );
    }
    return length;
  }

  /** Every segment has its own checkpoint, and reuses the same shelf for the rest. */
  private layOut(start: Matrix, length: number): StoredLink[][] {
    const { dynamics } = this;
    const declare = (): Matrix => dynamics.scheduler.matrix("trajectory", nodeCount(dynamics.grid), 1);
    const shelf: Matrix[] = [];
    let inputs = dynamics.fieldsOf(start);
    return segmentsOf(dynamics.chain, length).map((segment) => {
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
