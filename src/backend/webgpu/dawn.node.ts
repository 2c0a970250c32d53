/** Loads Dawn, the native library that gives Node its WebGPU, and explains why it may not load. */
import { messageOf, RunError } from "../../support/errors.ts";

const REMEDIES: Partial<Record<NodeJS.Platform, string>> = {
  linux:
    "Its binary needs glibc 2.34 and a libstdc++ with GLIBCXX_3.4.30. On RHEL 9 and its kin, put a newer libstdc++ " +
    "(GCC 12 or later) on LD_LIBRARY_PATH. On RHEL 8, run Gyre in a container of a newer system.",
  darwin: "Its binary needs macOS 15. On an older one, use the GPU from a browser.",
};

export async function loadDawn(): Promise<typeof import("webgpu")> {
  return import("webgpu").catch((error) => {
    const remedy = REMEDIES[process.platform] ?? "Install Gyre's packages again.";
    throw new RunError(
      `The "webgpu" package does not load on this system (${messageOf(error).split("\n")[0]}), so no GPU can be ` +
        `used. ${remedy} \`backend: "cpu"\` does without it.`,
    );
  });
}

/** Returns why Dawn does not load, or undefined if it does. */
export function loadingProblem(): Promise<string | undefined> {
  return loadDawn().then(() => undefined, messageOf);
}
