import { fusedIntegrationKernel } from "../../../shaders/fused-integration.ts";
import type { Lanes, Operand } from "../../../shaders/kernel.ts";
import type { StencilShape } from "../../../shaders/stencil.ts";
import { remember } from "../../support/arrays.ts";
import type { Matrix, Storage } from "../matrix.ts";
import type { IntegrationOperation, StencilOperation } from "../operations.ts";
import type { Signatures } from "../signatures.ts";
import { type Launch, LaunchBuilder } from "./launch.ts";
import { BYTES_PER_NUMBER, type Memory } from "./memory.ts";
import type { Tuning } from "./tuning.ts";

/**
 * The most loop trips in a fused kernel, well short of the 65,535 at which llvmpipe ends a thread's loops.
 */
const MOST_TRIPS = 50_000;

/** With more distinct stencils than this, the fused kernel would take too long to compile. */
const MOST_STAGES = 48;

export interface FusionContext {
  readonly memory: Memory;
  readonly tuning: Tuning;
  readonly limits: GPUSupportedLimits;
  readonly signatures: Signatures;
}

/**
 * Returns a single launch that runs a whole integration, or undefined if that cannot be done. The integration
 * must be small and consist only of stencils, and its work arrays must fit a workgroup's memory.
 */
export function fuseIntegration(
  { nodes, columns, operations }: IntegrationOperation,
  context: FusionContext,
): Launch | undefined {
  const { memory, tuning, limits, signatures } = context;
  if (nodes > tuning.mostFusedNodes) return undefined;
  if (!operations.every((operation): operation is StencilOperation => operation.kind === "stencil"))
    return undefined;
  const matrices = operations.flatMap(({ inputs, outputs }) => [...inputs, ...outputs]);
  if (matrices.some((matrix) => memory.panels(matrix).length > 1)) return undefined;

  const locals: Storage[] = [...new Set(matrices.map(({ storage }) => storage))].filter(
    ({ transient }) => transient,
  );
  const room = Math.floor(
    limits.maxComputeWorkgroupStorageSize / (Math.max(1, locals.length) * nodes * BYTES_PER_NUMBER),
  );
  const lanes = ([4, 2, 1] as const).find(
    (count) => count <= room && count <= memory.panels(operations[0].outputs[0])[0].stride,
  );
  if (!lanes) return undefined;
  const groups = Math.ceil(columns / lanes);
  const fill = Math.max(1, Math.floor(tuning.fusedWorkgroupSize / nodes));
  const groupsPerWorkgroup = Math.min(groups, fill, Math.floor(room / lanes));
  const workgroupSize = Math.min(tuning.fusedWorkgroupSize, nodes * groupsPerWorkgroup);

  const launch = new LaunchBuilder(memory);
  const stageNumbers = new Map<string, number>();
  const stages: StencilShape[] = [];
  const script = operations.map(({ grid, stencil, inputs, outputs }) => {
    const starts: number[] = [];
    const bind = (matrix: Matrix, width: Lanes, writable: boolean): Operand => {
      const { start, ...place } = matrix.storage.transient
        ? {
            binding: "workgroup" as const,
            stride: groupsPerWorkgroup,
            start: locals.indexOf(matrix.storage) * nodes * groupsPerWorkgroup,
          }
        : launch.locate(matrix, width, 0, writable);
      return { ...place, lanes: width, index: starts.push(start) - 1 };
    };
    const shape = {
      grid,
      inputs: inputs.map((input) => ({
        operand: bind(input, input.columns < columns ? 1 : lanes, false),
        sharedByMembers: input.columns < columns,
        sharedByNodes: input.rows === 1,
      })),
      outputs: outputs.map((output) => bind(output, lanes, true)),
    };
    return [
      remember(stageNumbers, signatures.of(stencil, shape), () => stages.push({ ...shape, stencil }) - 1),
      ...starts,
    ];
  });
  // On each step llvmpipe enters every stage's loop once, even with no lane active, and that counts as a
  // trip.
  const trips = script.length * (stages.length + Math.ceil((nodes * groupsPerWorkgroup) / workgroupSize) + 1);
  if (
    trips > MOST_TRIPS ||
    stages.length > MOST_STAGES ||
    launch.bindingCount >= limits.maxStorageBuffersPerShaderStage
  ) {
    return undefined;
  }

  const scriptWidth = script.reduce((widest, { length }) => Math.max(widest, length), 0);
  const words = new Uint32Array(script.length * scriptWidth);
  for (const [step, line] of script.entries()) words.set(line, step * scriptWidth);
  const sizes = { nodes, lanes, groups, groupsPerWorkgroup, workgroupSize, localFields: locals.length };
  const layout = { ...sizes, script: launch.owns(words), scriptWidth, steps: script.length };
  return launch.finish("fused integration", [layout, ...stageNumbers.keys()], () =>
    fusedIntegrationKernel({ ...layout, stages }),
  );
}
