import { spawn, spawnSync } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { Peer } from "./peer.ts";

/** Runs the NumPy version of the ocean model, in a Python process that stays alive between samples. */
export async function numpyOcean(startFile: string, members: number): Promise<Peer> {
  const python = [process.env.PYTHON ?? "python3", "/usr/bin/python3"].find(
    (command) => spawnSync(command, ["-c", "import numpy, scipy"]).status === 0,
  );
  if (!python)
    throw new Error(
      "The NumPy peer needs Python with NumPy and SciPy (Debian: python3-scipy). PYTHON names one.",
    );
  const script = fileURLToPath(new URL("numpy_ocean.py", import.meta.url));
  const child = spawn(python, [script, startFile, String(members)], { stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const run = async (): Promise<number[]> => {
    child.stdin.write("\n");
    const { value, done } = await lines.next();
    if (done) throw new Error("The NumPy peer stopped.");
    return value.split(" ").map(Number);
  };
  return { length: (await run())[1], sample: async () => (await run())[0], close: () => child.stdin.end() };
}
