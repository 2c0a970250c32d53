import type { Binding, Kernel, Lanes, Operand } from "../../../shaders/kernel.ts";
import type { Matrix } from "../matrix.ts";
import { panelAt } from "../panels.ts";
import type { Memory } from "./memory.ts";

/** One kernel with the buffers it runs on. */
export interface Launch {
  readonly family: string;
  /** Equal for launches that share their code, so that it is generated once. */
  readonly signature: string;
  readonly generate: () => Kernel;
  readonly bindings: readonly BoundBuffer[];
  /** Where each operand begins in its buffer, counted in groups of columns (see `Lanes`). */
  readonly starts: readonly number[];
  /** The first column that the launch writes. */
  readonly firstColumn: number;
}

export interface BoundBuffer extends Binding {
  /** An existing buffer, or the contents of a constant buffer that the program must create. */
  readonly buffer: GPUBuffer | Uint32Array<ArrayBuffer>;
  writable: boolean;
}

/** Collects a launch's operands. Views of one buffer share a binding, as WebGPU demands if one is written. */
export class LaunchBuilder {
  private readonly bindings: BoundBuffer[] = [];
  private readonly starts: number[] = [];
  private firstColumn = 0;

  constructor(private readonly memory: Memory) {}

  get bindingCount(): number {
    return this.bindings.length;
  }

  reads(matrix: Matrix, lanes: Lanes, firstColumn = 0, writable = false): Operand {
    const { start, ...place } = this.locate(matrix, lanes, firstColumn, writable);
    return { ...place, lanes, index: this.starts.push(start) - 1 };
  }

  writes(matrix: Matrix, lanes: Lanes, firstColumn: number): Operand {
    this.firstColumn = firstColumn;
    return this.reads(matrix, lanes, firstColumn, true);
  }

  /**
   * Passes a number to the kernel at run time, and returns the name under which the kernel reads it. Launches
   * that differ only in such numbers share their code.
   */
  parameter(value: number): string {
    return `start${this.starts.push(value) - 1}`;
  }

  /** Binds a constant table that belongs to this launch and gets a buffer of its own. */
  owns(words: Uint32Array<ArrayBuffer>): Operand {
    return {
      binding: this.bindings.push({ buffer: words, scalar: "u32", lanes: 1, writable: false }) - 1,
      lanes: 1,
      stride: 1,
    };
  }

  /** Binds a matrix, and returns its binding with its start and row stride, both counted in groups. */
  locate(
    matrix: Matrix,
    lanes: Lanes,
    firstColumn: number,
    writable: boolean,
  ): { binding: number; stride: number; start: number } {
    const panel = panelAt(this.memory.panels(matrix), firstColumn);
    const { buffer } = panel;
    let binding = this.bindings.findIndex((bound) => bound.buffer === buffer && bound.lanes === lanes);
    if (binding < 0) {
      const scalar = matrix.storage.type === "index" ? "u32" : "f32";
      binding = this.bindings.push({ buffer, scalar, lanes, writable }) - 1;
    }
    this.bindings[binding].writable ||= writable;
    const start = (matrix.firstRow * panel.stride + firstColumn - panel.firstColumn) / lanes;
    return { binding, stride: panel.stride / lanes, start };
  }

  /**
   * Completes the launch. Launches with equal `identity` and bindings of the same types share a kernel, so
   * `identity` must hold everything else that the code depends on.
   */
  finish<Identity>(family: string, identity: Identity, generate: (identity: Identity) => Kernel): Launch {
    const { bindings, starts, firstColumn } = this;
    const access = bindings.map(({ scalar, lanes, writable }) => [scalar, lanes, writable]);
    const signature = JSON.stringify([family, access, identity]);
    return { family, signature, generate: () => generate(identity), bindings, starts, firstColumn };
  }
}
