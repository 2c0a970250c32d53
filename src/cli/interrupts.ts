import { constants } from "node:os";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

/** The error with which a job stops after SIGINT or SIGTERM. */
export class Interrupted extends Error {
  constructor(
    private readonly signal: (typeof SIGNALS)[number],
    readonly advice: () => string,
  ) {
    super("Interrupted.");
  }

  /** The exit code that a shell reports for a process killed by this signal. */
  get exitCode(): number {
    return 128 + constants.signals[this.signal];
  }
}

/**
 * After `listen` is called, Ctrl-C or a batch system's SIGTERM aborts the returned `signal` instead of ending
 * the process. A second interrupt ends the process as usual.
 */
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
    // npm and other wrappers forward the terminal's signal, so one Ctrl-C can arrive twice within moments.
    // Keep listening briefly, so that the duplicate does not end the process.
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
