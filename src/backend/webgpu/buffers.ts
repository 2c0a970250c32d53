import type { Queue } from "./queue.ts";

/** The specification's usage flags; Node has no global for them. */
export const USAGE = {
  mapRead: 0x1,
  copySource: 0x4,
  copyTarget: 0x8,
  uniform: 0x40,
  storage: 0x80,
  queryResolve: 0x200,
} as const;

export function createBuffer(queue: Queue, size: number, usage: number, label: string): GPUBuffer {
  queue.counters.buffersCreated++;
  return queue.device.createBuffer({ size, usage, label });
}
