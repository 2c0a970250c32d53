import type { IntegrationKind } from "../scheduler/model-time.ts";
import { linearize } from "../stencil/derivatives.ts";
import type { Field } from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";
import type { Grid } from "../stencil/grid.ts";
import { type StagedGraph, stageGraph } from "../stencil/stages.ts";

export interface LinkDerivatives {
  /**
   * The fields of the forecast that the tangent and adjoint read. They come after the vectors in those
   * graphs' inputs.
   */
  readonly saved: readonly Field[];
  /** The saved fields that are not inputs of the link, and so must be stored while it runs. */
  readonly intermediates: readonly Field[];
  /** The link itself, with the intermediates as further outputs. */
  readonly recording: StagedGraph;
  readonly tangent: StagedGraph;
  readonly adjoint: StagedGraph;
}

/** One graph of a model, staged as kernels. Its derivatives are worked out only if they are asked for. */
export class Link {
  readonly forward: StagedGraph;
  private derived: LinkDerivatives | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly operandLimit: number,
    private readonly home: Grid,
    /** Throws if the graph must not be differentiated. */
    private readonly checkDerivable?: () => void,
  ) {
    this.forward = stageGraph(graph, operandLimit, home);
  }

  get derivatives(): LinkDerivatives {
    this.derived ??= this.derive();
    return this.derived;
  }

  /** Says which of this link's integrations a graph makes, or returns undefined for any other graph. */
  kindOf(graph: StagedGraph): IntegrationKind | undefined {
    if (graph === this.forward || graph === this.derived?.recording) return "forecast";
    return (["tangent", "adjoint"] as const).find((kind) => graph === this.derived?.[kind]);
  }

  private derive(): LinkDerivatives {
    this.checkDerivable?.();
    const { inputs, outputs } = this.graph;
    const { saved, tangent, adjoint } = linearize(this.graph, this.home);
    const intermediates = saved.filter((field) => !inputs.includes(field));
    return {
      saved,
      intermediates,
      recording: stageGraph(
        { inputs, outputs: [...outputs, ...intermediates] },
        this.operandLimit,
        this.home,
      ),
      tangent: stageGraph(tangent, this.operandLimit, this.home),
      adjoint: stageGraph(adjoint, this.operandLimit, this.home),
    };
  }
}
