import type { Matrix } from "../backend/matrix.ts";
import type { Pass, Scheduler } from "../scheduler/scheduler.ts";
import { ifPositive } from "../stencil/expression.ts";
import { range } from "../support/arrays.ts";
import { readFinite } from "./exchange.ts";
import { flatten, type HostMatrix, tabulate } from "./host.ts";
import { recordGram, recordReduction } from "./reductions.ts";

/** The basis is stored in blocks of this many columns, so that early iterations can skip the later blocks. */
const BLOCK = 16;

/** A second round of Gram-Schmidt takes out what rounding left in the first. */
const ROUNDS = 2;

/**
 * An orthonormal basis of a Krylov space, on the device. Before each step the caller sets `image` to the
 * operator times `vector`. A step costs one round trip, which fetches a column of the Hessenberg matrix.
 */
export class Arnoldi {
  /** The newest vector of the basis. */
  readonly vector: Matrix;
  readonly image: Matrix;
  private readonly blocks: Matrix[];
  private readonly findings: Matrix;
  private readonly marks: Matrix;
  private readonly projections: Pass[][];
  private readonly normalize: Pass;
  private readonly appends: Pass[];
  private count = 0;

  constructor(
    private readonly scheduler: Scheduler,
    rows: number,
    /** The most steps that may follow a `start`, which is also the most vectors that the basis holds. */
    readonly capacity: number,
  ) {
    const [vector, image] = range(2).map(() => scheduler.matrix("Krylov vectors", rows, 1));
    const blocks = range(Math.ceil(capacity / BLOCK)).map(() =>
      scheduler.matrix("Krylov vectors", rows, BLOCK),
    );
    const findings = scheduler.matrix("small matrices", 1 + blocks.length * ROUNDS * BLOCK, 1);
    const marks = scheduler.matrix("small matrices", 1, BLOCK);
    this.projections = range(ROUNDS).map((round) =>
      blocks.map((block, index) =>
        scheduler.record("orthogonalization", (pass) => {
          const shares = findings.slice(1 + (index * ROUNDS + round) * BLOCK, BLOCK);
          recordGram(pass, shares, block, image);
          pass.assign(shares, [shares], (share) => share.neg());
          pass.multiplyAdd(image, block, shares);
        }),
      ),
    );
    this.normalize = scheduler.record("orthogonalization", (pass) => {
      const square = findings.slice(0, 1);
      recordReduction(pass, "sumOfSquares", square, image);
      pass.assign(vector, [image, square], (value, own) => ifPositive(own, value.div(own.sqrt()), 0));
    });
    // `marks` holds 1 for each column to keep, -1 for the column that receives the new vector, and 0 for
    // columns to clear, which may be left from an earlier basis.
    this.appends = blocks.map((block) =>
      scheduler.record("orthogonalization", (pass) =>
        pass.assign(block, [block, vector, marks], (old, added, mark) =>
          ifPositive(mark, old, added.mul(mark.neg())),
        ),
      ),
    );
    [this.vector, this.image, this.blocks, this.findings, this.marks] = [
      vector,
      image,
      blocks,
      findings,
      marks,
    ];
  }

  /** Begins a new basis by setting `vector` to `image` normalized, and returns the length of `image`. */
  async start(): Promise<number> {
    this.count = 0;
    await this.normalize.run();
    return Math.sqrt((await readFinite(this.scheduler, this.findings.slice(0, 1)))[0]);
  }

  /**
   * Appends `vector` to the basis, and makes the next `vector` by orthonormalizing `image` against the basis.
   * Returns the next column of the Hessenberg matrix: the image's coordinates, with the new vector's last.
   */
  async step(): Promise<number[]> {
    const { scheduler } = this;
    const [block, column] = [Math.floor(this.count / BLOCK), this.count++ % BLOCK];
    await scheduler.write(
      this.marks,
      range(BLOCK).map((own) => (own < column ? 1 : -Number(own === column))),
    );
    await this.appends[block].run();
    for (const round of this.projections) for (const pass of round.slice(0, block + 1)) await pass.run();
    await this.normalize.run();
    const found = await readFinite(scheduler, this.findings.slice(0, 1 + (block + 1) * ROUNDS * BLOCK));
    const coordinates = range(this.count).map((own) => {
      const first = 1 + Math.floor(own / BLOCK) * ROUNDS * BLOCK + (own % BLOCK);
      return -found[first] - found[first + BLOCK];
    });
    return [...coordinates, Math.sqrt(found[0])];
  }

  /**
   * Returns a function that sets `target` to the basis times a matrix of weights. The weights have a row for
   * each step so far. If they have fewer columns than `target`, the rest count as zeros.
   */
  combination(target: Matrix): (weights: HostMatrix) => Promise<void> {
    const { scheduler } = this;
    const given = scheduler.matrix("small matrices", this.blocks.length * BLOCK, target.columns);
    const passes = this.blocks.map((block, index) =>
      scheduler.record("combination of columns", (pass) =>
        pass[index === 0 ? "multiply" : "multiplyAdd"](target, block, given.slice(index * BLOCK, BLOCK)),
      ),
    );
    return async (weights) => {
      const used = Math.max(1, Math.ceil(weights.rows / BLOCK));
      const padded = tabulate(used * BLOCK, target.columns, (row, column) =>
        row < weights.rows && column < weights.columns ? weights.get(row, column) : 0,
      );
      await scheduler.write(given.slice(0, padded.rows), flatten(padded));
      for (const pass of passes.slice(0, used)) await pass.run();
    };
  }
}
