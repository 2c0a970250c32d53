import { constants } from "node:os";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

/** The job stopped because it was told to. */
export class Interrupted extends Error {
  constructor(
    private readonly signal: (typeof SIGNALS)[number],
    readonly advice: () => string,
  ) {
    super("Interrupted.");
  }

  /** As a shell reports a process that the signal ended. */
  get exitCode(): number {
    return 128 + constants.signals[this.signal];
  }
}

/** Once it listens, Ctrl-C or a batch system's SIGTERM aborts the signal. A second one ends the process as usual. */
export function catchInterrupts(advice: () => string): {
  signal: AbortSignal;
  listen(): void;
  release(): void;
} {
  const controller = new AbortController();
  let hasListened = false;
  const release = (): void => {
    for (const name of SIGNALS) process.off(name, stop);
  };
  const stop = (name: (typeof SIGNALS)[number]): void => {
    // npm and other wrappers pass on the terminal's signal, so that it arrives twice within moments.
    setTimeout(release, 500).unref();
    controller.abort(new Interrupted(name, advice));
  };
  return {
    signal: controller.signal,
    listen() {
      if (!hasListened) for (const name of SIGNALS) process.on(name, stop);
      hasListened = true;
    },
    release,
  };
}
