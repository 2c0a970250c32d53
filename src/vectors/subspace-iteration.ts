import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import type { Norm } from "../dynamics/norm.ts";
import type { AdjointPropagator, Propagator } from "../dynamics/propagator.ts";
import { download } from "../linalg/exchange.ts";
import type { HostMatrix } from "../linalg/host.ts";
import { orthonormalizer } from "../linalg/orthonormalize.ts";
import { RandomStream } from "../linalg/random.ts";
import { recordGram } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Pass } from "../scheduler/scheduler.ts";
import { generalRitzSystem, largestResidual, type RitzSystem, symmetricRitzSystem } from "./ritz.ts";

export interface Stopping {
  /** The most iterations to run. Each one replaces the basis. */
  readonly iterations: number;
  /** Stop sooner if the leading `wanted` pairs have relative residuals below this. */
  readonly tolerance?: number;
  readonly wanted?: number;
  readonly onIteration?: (done: number) => void;
}

export interface Convergence {
  readonly iterations: number;
  /**
   * The last residual that was measured. It is undefined if there was no tolerance, since none is measured
   * then.
   */
  readonly residual?: number;
}

/**
 * A basis, and its image after one cycle. Both are in the variables scaled by W, in which the norm is
 * Euclidean.
 */
export interface Subspace {
  /** The basis, as orthonormal columns. */
  readonly basis: Matrix;
  /** The basis after one cycle of the tangent model F, that is, W F W^-1 basis. */
  readonly evolved: Matrix;
  /** Iterates from the current basis, to bring `basis` and `evolved` up to date with the propagator. */
  refine(stopping: Stopping): Promise<Convergence>;
}

export interface SubspaceOptions<Kind extends Propagator> {
  readonly dynamics: Dynamics;
  readonly propagator: Kind;
  readonly norm: Norm;
  readonly width: number;
  readonly seed: number;
}

/** The leading right singular vectors: the dominant subspace of F'F (Ahanin, 2008, B-3 to B-6). */
export function singularSubspace(options: SubspaceOptions<AdjointPropagator>): SubspaceIteration {
  const { norm, propagator } = options;
  return new SubspaceIteration(options, symmetricRitzSystem, (pass, image, evolved) => {
    norm.scaleAdjoint(pass, image, evolved);
    propagator.recordAdjoint(pass, image, image);
    norm.unscaleAdjoint(pass, image, image);
  });
}

/** The leading Schur vectors: the dominant subspace of F itself (Ahanin, 2008, section 3.4). */
export function floquetSubspace(options: SubspaceOptions<Propagator>): SubspaceIteration {
  return new SubspaceIteration(options, generalRitzSystem);
}

/** Records evolved = W F W^-1 basis, where F is the tangent model and W the norm's scaling. */
export function recordEvolution(
  pass: Recorder,
  { norm, propagator }: Pick<SubspaceOptions<Propagator>, "norm" | "propagator">,
  evolved: Matrix,
  basis: Matrix,
): void {
  norm.unscale(pass, evolved, basis);
  propagator.recordTangent(pass, evolved, evolved);
  norm.scale(pass, evolved, evolved);
}

/**
 * Subspace iteration: each step replaces the basis by A times the basis, orthonormalized. A is the tangent
 * model, followed by `recordReturn` if that is given.
 */
export class SubspaceIteration implements Subspace {
  readonly basis: Matrix;
  readonly evolved: Matrix;
  readonly orthonormalize: () => Promise<number[]>;
  private readonly evolve: Pass;
  private readonly complete: Pass;
  private readonly adopt: Pass;
  private readonly project: () => Promise<HostMatrix>;

  constructor(
    options: SubspaceOptions<Propagator>,
    private readonly ritzSystemOf: (projection: HostMatrix) => RitzSystem,
    recordReturn?: (pass: Recorder, image: Matrix, evolved: Matrix) => void,
  ) {
    const { dynamics, width, seed } = options;
    const { scheduler } = dynamics;
    const [basis, evolved] = [dynamics.states("vectors", width), dynamics.states("vectors", width)];
    const image = recordReturn ? dynamics.states("vectors", width) : evolved;
    this.basis = basis;
    this.evolved = evolved;
    this.orthonormalize = orthonormalizer(
      scheduler,
      basis,
      dynamics.support,
      new RandomStream(seed, "basis"),
    );
    this.evolve = scheduler.record("tangent", (pass) => recordEvolution(pass, options, evolved, basis));
    this.complete = scheduler.record("adjoint", (pass) => recordReturn?.(pass, image, evolved));
    this.adopt = scheduler.copying(basis, image);
    this.project = download(scheduler, "residual", 2 * width, width, (pass, result) =>
      pass.withScratch(width, width, (projection) =>
        pass.withScratch(basis.rows, width, (residual) => {
          recordGram(pass, projection, basis, image);
          pass.multiply(residual, basis, projection);
          pass.assign(residual, [image, residual], (whole, inside) => whole.sub(inside));
          pass.copy(result.slice(0, width), projection);
          recordGram(pass, result.slice(width, width), residual, residual);
        }),
      ),
    );
  }

  async refine({
    iterations,
    tolerance,
    wanted = this.basis.columns,
    onIteration,
  }: Stopping): Promise<Convergence> {
    // This also fills the zero columns of a cold start.
    await this.orthonormalize();
    await this.evolve.run();
    let residual: number | undefined;
    for (let done = 0; done < iterations; done++) {
      onIteration?.(done);
      await this.complete.run();
      if (tolerance) {
        residual = await this.residual(wanted);
        if (residual <= tolerance) return { iterations: done, residual };
      }
      await this.adopt.run();
      await this.orthonormalize();
      await this.evolve.run();
    }
    return { iterations, residual };
  }

  /**
   * Measures the residual of the current basis. For singular vectors that takes one more adjoint integration.
   */
  async measureResidual(wanted: number): Promise<number> {
    await this.complete.run();
    return this.residual(wanted);
  }

  private async residual(wanted: number): Promise<number> {
    const stacked = await this.project();
    const last = this.basis.columns - 1;
    const system = this.ritzSystemOf(stacked.subMatrix(0, last, 0, last));
    return largestResidual(system, stacked.subMatrix(last + 1, 2 * last + 1, 0, last), wanted);
  }
}
