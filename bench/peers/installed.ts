/** Finds the tools that each peer needs. Where they are missing, it answers with a sentence that says so. */
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { RunError } from "../../src/support/errors.ts";
import { KINDS } from "../contenders.ts";
import type { PeerProgram } from "./program.ts";

export type Search = (environment: NodeJS.ProcessEnv) => PeerProgram | { readonly missing: string };

const sourceOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

function firstThatRuns(commands: readonly string[], ...trial: string[]): string | undefined {
  return commands.find((command) => spawnSync(command, trial, { stdio: "ignore" }).status === 0);
}

export function inPython(
  peer: Omit<PeerProgram, "commandIn">,
  script: string,
  modules: string,
  remedy: string,
): Search {
  return ({ GYRE_BENCH_PYTHON: chosen, PYTHON: usual }) => {
    const pythons = chosen ? [chosen] : [usual || "python3", "/usr/bin/python3"];
    const python = firstThatRuns(pythons, "-c", `import ${modules}`);
    // The flag keeps Python from leaving its compiled files among the sources.
    if (python) return { ...peer, commandIn: () => [python, "-B", sourceOf(script)] };
    return {
      missing: `${peer.name} is not installed: "import ${modules}" fails in ${pythons.join(" and ")}. Run "${remedy}", or name another Python in GYRE_BENCH_PYTHON.`,
    };
  };
}

const inCpp: Search = ({ CXX: chosen }) => {
  const compilers = chosen ? [chosen] : ["g++", "clang++"];
  const compiler = firstThatRuns(compilers, "--version");
  if (!compiler)
    return {
      missing: `A C++ compiler is not installed: ${compilers.join(" and ")} would not run. Install g++ or clang++, or name one in CXX.`,
    };
  return {
    name: "C++, by hand",
    kinds: ["forecast"],
    commandIn(folder) {
      const program = join(folder, "ocean");
      const processor = process.arch === "x64" ? "-march=native" : "-mcpu=native";
      const flags = ["-std=c++17", "-O3", "-ffp-contract=fast", processor, "-pthread"];
      const { status, stderr } = spawnSync(compiler, [...flags, sourceOf("ocean.cpp"), "-o", program]);
      if (status !== 0)
        throw new RunError(
          `${compiler} could not compile the C++ ocean. Name a recent g++ or clang++ in CXX.\n${stderr}`,
        );
      return [program];
    },
  };
};

export const PROGRAMS = {
  jax: inPython({ name: "JAX", kinds: KINDS }, "ocean_jax.py", "jax", "pip install jax"),
  cpp: inCpp,
  numpy: inPython(
    { name: "NumPy with SciPy", kinds: ["forecast"] },
    "ocean_numpy.py",
    "numpy, scipy",
    "pip install scipy",
  ),
} as const satisfies Record<string, Search>;
