/** A browser cannot stop a call that it has begun, so there the work always runs to its end. */
import type { Host } from "./host.ts";

export const host: Host = {
  load: async () => ({ h5wasm: (await import("h5wasm")).default, isShared: true }),
  finishesWithin(_seconds, work) {
    work();
    return true;
  },
  processorSeconds: () => 0,
};
