import type { Spawn } from "./crew.ts";

export const spawnWorker: Spawn = (source, onMessage) => {
  const address = URL.createObjectURL(new Blob([`(${source})(self)`], { type: "text/javascript" }));
  const worker = new Worker(address);
  URL.revokeObjectURL(address);
  worker.onmessage = ({ data }) => onMessage(data);
  worker.onerror = ({ message }) =>
    onMessage(message || "the page's content security policy may forbid workers from blob: addresses");
  return {
    post: (message) => worker.postMessage(message),
    // A page lives on whatever its workers do.
    setBusy: () => undefined,
    terminate: () => worker.terminate(),
  };
};
