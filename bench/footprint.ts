/**
 * Measures the wall time and peak resident memory of whole commands, each in a new process with empty caches.
 */
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { formatNpy } from "../src/index.ts";

export const GYRE = fileURLToPath(new URL("../dist/src/cli/main.js", import.meta.url));

/** On Linux a child's maxRSS starts from its parent's size, so the kernel's own mark is read where there is one. */
const REPORT_MEMORY = `data:text/javascript,${encodeURIComponent(`
  import { existsSync, readFileSync, writeSync } from "node:fs";
  process.on("exit", () => {
    const status = existsSync("/proc/self/status") ? readFileSync("/proc/self/status", "utf8") : "";
    writeSync(3, /VmHWM:\\s*(\\d+)/.exec(status)?.[1] ?? String(process.resourceUsage().maxRSS));
  });`)}`;

export interface Footprint {
  readonly seconds: number;
  readonly bytes: number;
  /**
   * The scores, if the command was a run. They are shown because speed counts only if the answer is right.
   */
  readonly scores: string;
  /** All that the command printed as JSON. */
  readonly result: unknown;
}

/**
 * `argumentsIn` returns the command's arguments, and may write input files to the folder in which it runs.
 */
export function footprintOf(argumentsIn: (folder: string) => string[]): Footprint {
  const folder = mkdtempSync(join(tmpdir(), "gyre-bench-"));
  try {
    const command = ["--import", REPORT_MEMORY, GYRE, ...argumentsIn(folder), "--json"];
    const env = { ...process.env, GYRE_CACHE: folder, MESA_SHADER_CACHE_DIR: folder };
    const began = performance.now();
    const { status, output } = spawnSync(process.execPath, command, {
      cwd: folder,
      env,
      stdio: ["ignore", "pipe", "pipe", "pipe"],
    });
    if (status !== 0) throw new Error(`gyre failed: ${output[2]}`);
    const result = JSON.parse(String(output[1]));
    const { rmse, observationStd } = result;
    const scores = rmse
      ? `error ${rmse.analysis.toPrecision(3)}, noise ${observationStd.toPrecision(3)}, open loop ${rmse.openLoop.toPrecision(3)}`
      : "";
    return { seconds: (performance.now() - began) / 1000, bytes: 1024 * Number(output[3]), scores, result };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Measures a forecast of 64 members on 1025 x 1025 nodes over one cycle, including its input and output. */
export function millionUnknowns(backend: string): Footprint {
  return footprintOf((folder) => {
    const [members, size] = [64, 1025];
    const wave = Array.from({ length: size }, (_, index) =>
      index % (size - 1) ? Math.sin((Math.PI * index) / (size - 1)) : 0,
    );
    const values = new Float32Array(members * size * size);
    for (let row = 0; row < members * size; row++) {
      for (let column = 0; column < size; column++)
        values[row * size + column] = wave[row % size] * wave[column];
    }
    writeFileSync(join(folder, "in.npy"), formatNpy({ shape: [members, size, size], values }));
    const model = [`nx=${size}`, `ny=${size}`, "dt=0.0003"].flatMap((setting) => [
      "--set",
      `model.${setting}`,
    ]);
    return [
      "forecast",
      "sakov2008-qg",
      ...model,
      ..."--initial in.npy --cycles 1 --out out.npy --backend".split(" "),
      backend,
    ];
  });
}
