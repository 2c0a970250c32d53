/** What Node offers for keeping HDF5 in check. package.json chooses between this file and host.web.ts. */
import { createContext, Script } from "node:vm";
import type { Host } from "./host.ts";

const script = new Script("work()");
const context = createContext({});

export const host: Host = {
  async load() {
    try {
      // The query makes Node load the module afresh, even if the program has imported h5wasm for itself.
      return { h5wasm: (await import(`${import.meta.resolve("h5wasm")}?gyre`)).default, isShared: false };
    } catch {
      // In a bundle, h5wasm has no file of its own.
      return { h5wasm: (await import("h5wasm")).default, isShared: true };
    }
  },

  finishesWithin(seconds, work) {
    context.work = work;
    try {
      // A script's timeout also stops the WebAssembly that it calls, so no thread needs a copy of the file.
      script.runInContext(context, { timeout: Math.ceil(seconds * 1000), displayErrors: false });
      return true;
    } catch (error) {
      if ((error as NodeJS.ErrnoException | undefined)?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      return false;
    } finally {
      context.work = undefined;
    }
  },

  processorSeconds() {
    // Only later versions of Node can leave out the program's other threads.
    const { threadCpuUsage = process.cpuUsage } = process as { threadCpuUsage?: () => NodeJS.CpuUsage };
    return threadCpuUsage.call(process).user / 1e6;
  },
};
