/**
 * Times one cycle of the rank-reduced filter on advection, as in the runtime study of Schmidt et al. (2023).
 */
import type { Backend } from "../src/backend/backend.ts";
import type { Sample } from "../src/benchmark/cases.ts";
import { startRun } from "../src/index.ts";

export async function rrkfSample(device: Backend, size: number): Promise<{ sample: Sample; close(): void }> {
  const run = await startRun(device, {
    model: { name: "advection", size, waves: 2 },
    cycles: 100_000,
    initialError: 1,
    modelError: 0.1,
    observations: { network: "random", sites: 100, std: 0.3 },
    method: { name: "rrkf", rank: 5 },
  });
  return {
    async sample() {
      const began = performance.now();
      await run.next();
      return (performance.now() - began) / 1000;
    },
    close: () => void run.dispose(),
  };
}
