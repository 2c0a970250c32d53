import type { Binding, Kernel, Lanes, Operand } from "../../../shaders/kernel.ts";
import type { Matrix } from "../matrix.ts";
import type { Memory } from "./memory.ts";
import { panelAt } from "./panels.ts";

/** One kernel with the buffers it runs on. */
export interface Launch {
  /** Equal for launches that share their code, so that it is generated once. */
  readonly signature: string;
  readonly generate: () => Kernel;
  readonly bindings: readonly BoundBuffer[];
  /** Each operand's first group in its buffer. */
  readonly starts: readonly number[];
}

export interface BoundBuffer extends Binding {
  readonly buffer: GPUBuffer;
  writable: boolean;
}

/** Collects a launch's operands. Views of one buffer share a binding, as WebGPU demands if one is written. */
export class LaunchBuilder {
  private readonly bindings: BoundBuffer[] = [];
  private readonly starts: number[] = [];

  constructor(private readonly memory: Memory) {}

  reads(matrix: Matrix, lanes: Lanes, firstColumn = 0): Operand {
    const panel = panelAt(this.memory.panels(matrix), firstColumn);
    const { buffer } = panel;
    let binding = this.bindings.findIndex((bound) => bound.buffer === buffer && bound.lanes === lanes);
    if (binding < 0) {
      const scalar = matrix.storage.type === "index" ? "u32" : "f32";
      binding = this.bindings.push({ buffer, scalar, lanes, writable: false }) - 1;
    }
    const index =
      this.starts.push((matrix.firstRow * panel.stride + firstColumn - panel.firstColumn) / lanes) - 1;
    return { index, binding, lanes, stride: panel.stride / lanes };
  }

  writes(matrix: Matrix, lanes: Lanes, firstColumn: number): Operand {
    const operand = this.reads(matrix, lanes, firstColumn);
    this.bindings[operand.binding].writable = true;
    return operand;
  }

  /** `layout` must hold all that the code depends on, apart from what `family` names. */
  finish<Layout>(family: string, layout: Layout, generate: (layout: Layout) => Kernel): Launch {
    const access = this.bindings.map(({ scalar, lanes, writable }) => [scalar, lanes, writable]);
    return {
      signature: JSON.stringify([family, access, layout]),
      generate: () => generate(layout),
      bindings: this.bindings,
      starts: this.starts,
    };
  }
}
