import { closeSync, openSync } from "node:fs";

const STANDARD_ERROR = 2;

interface Descriptors {
  duplicate(descriptor: number): number;
  replace(source: number, target: number): number;
}

/**
 * Dawn and the drivers print warnings straight to the process's standard error while they are probed, and
 * offer no switch. This points that descriptor at /dev/null meanwhile. GYRE_DEBUG=1 lets them through.
 */
export async function withoutDriverMessages<Result>(work: () => Promise<Result>): Promise<Result> {
  const system = process.env.GYRE_DEBUG ? undefined : await loadDescriptors();
  const saved = system?.duplicate(STANDARD_ERROR) ?? -1;
  if (!system || saved < 0) return work();
  const sink = openSync("/dev/null", "w");
  system.replace(sink, STANDARD_ERROR);
  closeSync(sink);
  try {
    // The promise is not awaited. Dawn probes before it returns, and waiting with standard error redirected
    // would lose the messages of other code.
    return work();
  } finally {
    system.replace(saved, STANDARD_ERROR);
    closeSync(saved);
  }
}

/**
 * Loads dup and dup2 from the C library, since Node has neither. If the optional foreign-function package is
 * missing, this returns undefined and the warnings show.
 */
async function loadDescriptors(): Promise<Descriptors | undefined> {
  const library = { linux: "libc.so.6", darwin: "libSystem.B.dylib" }[process.platform as string];
  if (!library) return undefined;
  try {
    const system = (await import("koffi")).default.load(library);
    return { duplicate: system.func("int dup(int)"), replace: system.func("int dup2(int, int)") };
  } catch {
    return undefined;
  }
}
