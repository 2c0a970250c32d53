import { availableParallelism, cpus } from "node:os";
import { Worker } from "node:worker_threads";
import { messageOf } from "../../support/errors.ts";
import type { Spawn } from "./crew.ts";

export const spawnWorker: Spawn = (source, onMessage) => {
  // The worker does not inherit Node's flags, which could make it treat the source as an ES module, or start
  // a module loader that it does not need.
  const worker = new Worker(`(${source})(require("node:worker_threads").parentPort)`, {
    eval: true,
    execArgv: [],
  });
  worker.on("message", onMessage).on("error", (error) => onMessage(messageOf(error)));
  return {
    post: (message) => worker.postMessage(message),
    setBusy: (isBusy) => (isBusy ? worker.ref() : worker.unref()),
    terminate: () => void worker.terminate(),
  };
};

export function describeProcessor(): { name: string; cores: number } {
  return { name: cpus()[0]?.model.trim() || process.arch, cores: availableParallelism() };
}
