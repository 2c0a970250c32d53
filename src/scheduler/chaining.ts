import type { Matrix } from "../backend/matrix.ts";
import {
  type ChainOperation,
  type MemberOperation,
  operandsOf,
  type StencilOperation,
} from "../backend/operations.ts";
import { Signatures } from "../backend/signatures.ts";
import { type Chain, planChain, type Source, type Wiring } from "../stencil/chains.ts";
import { isSameSpace } from "../stencil/spaces.ts";
import { remember } from "../support/arrays.ts";

/** A longer chain would take too long to compile. */
const MOST_LINKS = 6;

/** Joins the consecutive stencils of integrations into chains, as long as each can be. */
export class Chaining {
  private readonly signatures = new Signatures();
  /** Equal runs of stencils get the same chain, so that their kernel is generated once. */
  private readonly chains = new Map<string, Chain | null>();

  constructor(private readonly operandLimit: number) {}

  /** Each transient matrix must be written only once. Those that no longer leave a kernel drop out. */
  join(operations: readonly MemberOperation[]): MemberOperation[] {
    const lastReads = new Map<Matrix, number>();
    for (const [index, operation] of operations.entries())
      for (const input of operandsOf(operation).inputs) lastReads.set(input, index);
    const joined: MemberOperation[] = [];
    for (let first = 0; first < operations.length; ) {
      const run = stencilsFrom(operations, first);
      let chained: ChainOperation | undefined;
      for (let count = run.length; count > 1 && !chained; count--) {
        const isNeeded = (matrix: Matrix): boolean =>
          !matrix.storage.transient || (lastReads.get(matrix) ?? 0) >= first + count;
        chained = this.chainOf(run.slice(0, count), isNeeded);
      }
      joined.push(chained ?? operations[first]);
      first += chained?.chain.links.length ?? 1;
    }
    return joined;
  }

  private chainOf(
    run: readonly StencilOperation[],
    isNeeded: (result: Matrix) => boolean,
  ): ChainOperation | undefined {
    const [inputs, outputs]: Matrix[][] = [[], []];
    const results = new Map<Matrix, Source>();
    const wirings = run.map(({ stencil, ...own }, link): Wiring => {
      const sources = own.inputs.map((matrix): Source => {
        if (!results.has(matrix) && !inputs.includes(matrix)) inputs.push(matrix);
        return results.get(matrix) ?? { input: inputs.indexOf(matrix) };
      });
      const targets = own.outputs.map((matrix, result) => {
        results.set(matrix, { link, result });
        return isNeeded(matrix) ? outputs.push(matrix) - 1 : null;
      });
      return { stencil, sources, targets };
    });
    // One tile must not overwrite what another has yet to read.
    const isSafe = outputs.every((output, index) =>
      [...inputs, ...outputs.slice(0, index)].every((other) => !output.overlaps(other)),
    );
    // Views of one array, such as the fields of a trajectory, share a binding.
    const bindings = new Set([...inputs, ...outputs].map(({ storage }) => storage)).size;
    if (!isSafe || outputs.length === 0 || bindings > this.operandLimit) return undefined;
    const [{ grid }] = run;
    const key = wirings.map(({ stencil, ...rest }) => this.signatures.of(stencil, rest));
    const chain = remember(
      this.chains,
      `${JSON.stringify(grid)}${key}`,
      () => planChain(grid, wirings) ?? null,
    );
    return chain ? { kind: "chain", grid, chain, inputs, outputs } : undefined;
  }
}

/** Returns the consecutive stencils on one grid that begin at `first`. */
function stencilsFrom(operations: readonly MemberOperation[], first: number): StencilOperation[] {
  const run: StencilOperation[] = [];
  for (const operation of operations.slice(first, first + MOST_LINKS)) {
    if (operation.kind !== "stencil" || (run.length > 0 && !isSameSpace(operation.grid, run[0].grid))) break;
    run.push(operation);
  }
  return run;
}
